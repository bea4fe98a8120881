"""The published charges and equaliser times, replayed through the library."""

import csv
from dataclasses import dataclass

import numpy as np

from grading.cycling.charge_table import read_charges
from grading.cycling.charge_time import PastCharge, fit_charge_time
from grading.cycling.countdown import DOUBT_IF_KNOWN, PLATEAU, Countdown
from grading.cycling.equaliser import spread_after_v, time_to_spread_s

BATTERIES = ("ES2-12", "ES4-12", "ESH5-12")
LINE_S, TARGET_V = 357 * 60, 0.021


def lead_acid_errors_percent(data, leave_out=False):
    """Of the constant-current time and the total, a row for each charge."""
    errors = []
    for battery in BATTERIES:
        charges = read_charges(data / "charge-time" / "lead-acid.csv", battery)
        for charge in charges:
            model = fit_charge_time([c for c in charges if not leave_out or c is not charge])
            cc_s = model.cc_time_s(charge.current_a)
            total_s = model.total_time_s(charge.current_a, charge.cutoff_a)
            errors.append((cc_s / charge.cc_time_s, total_s / charge.total_time_s))
    return 100 * (np.array(errors) - 1)


@dataclass(frozen=True)
class Curve:
    unit: str
    charge: PastCharge
    samples: np.ndarray  # time, current, voltage

    def replay(self, model, shape=None, doubt=DOUBT_IF_KNOWN):
        """The countdown at the end, and its estimate of the total at every sample."""
        charge = self.charge
        countdown = Countdown(model, charge.current_a, charge.cutoff_a, shape=shape, doubt=doubt)
        totals_s = []
        for time_s, current_a, voltage_v in self.samples:
            countdown.add(time_s, current_a, voltage_v)
            totals_s.append(time_s + countdown.left_s)
        return countdown, np.array(totals_s)


def lithium_curves(data):
    """Each ended where its current first falls to C/20."""

    def rows(name):
        with (data / "cccv-charge" / name).open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    points, curves = rows("curves.csv"), {}
    for label in rows("labels.csv"):
        own = [point for point in points if point["curve_id"] == label["curve_id"]]
        samples = np.array([[p["time_s"], p["current_a"], p["voltage_v"]] for p in own], float)
        current_a, cutoff_a = float(label["cc_current_a"]), float(label["nominal_ah"]) / 20
        samples = samples[: np.argmax(samples[:, 1] <= cutoff_a) + 1]
        cc_s = samples[samples[:, 1] >= PLATEAU * current_a, 0][-1]
        charge = PastCharge(current_a, cc_s, cutoff_a, samples[-1, 0])
        curves[label["curve_id"]] = Curve(label["unit_id"], charge, samples)
    return curves


def left_out_errors_percent(curves, name, doubt=DOUBT_IF_KNOWN):
    """The error of the total before the start, at half-way, and at its worst from then on."""
    curve = curves[name]
    others = [c for c in curves.values() if c.unit == curve.unit and c is not curve]
    model = fit_charge_time([other.charge for other in others])
    nearest = min(others, key=lambda c: abs(c.charge.current_a - curve.charge.current_a))
    totals_s = curve.replay(model, nearest.replay(model)[0].seen, doubt)[1]
    errors = 100 * (totals_s / curve.charge.total_time_s - 1)
    late = errors[curve.samples[:, 0] >= curve.charge.total_time_s / 2]
    return errors[0], late[0], late[np.argmax(np.abs(late))]


def ring_beside_line(cell_v):
    """With RC fitted to the line's time: the ring's minutes, and both spreads after 4 h."""
    rc_s = LINE_S / time_to_spread_s(cell_v, "line", 1.0, TARGET_V)
    spreads_v = [spread_after_v(cell_v, links, rc_s, 4 * 3600) for links in ("line", "ring")]
    return time_to_spread_s(cell_v, "ring", rc_s, TARGET_V) / 60, *spreads_v
