"""Charge time and equaliser beside published figures: python -m tests.benchmarks.charge_time"""

import numpy as np

from grading.cycling.countdown import DOUBT_IF_UNKNOWN
from tests.grading.cycling import published
from tests.measured import DATA

PATTERNS = {
    "even ramp": np.linspace(0, 1, 8),
    "two halves": np.repeat([0.0, 1.0], 4),
    "one high, at the end": np.eye(8)[0],
    "one high, in the middle": np.eye(8)[3],
}
SPREADS_V = (0.03, 0.05, 0.1, 0.2)


def lead_acid():
    for title, leave_out in (("all rows", False), ("each left out", True)):
        errors = published.lead_acid_errors_percent(DATA, leave_out)
        for what, column in zip(("constant current", "total"), errors.T, strict=True):
            span = f"{column.min():+.1f} to {column.max():+.1f} %"
            print(f"lead-acid, {title}, {what}: {span}, mean {np.abs(column).mean():.1f} %")


def lithium():
    print("charge | before | half-way | worst after | the same, capacity unknown")
    curves = published.lithium_curves(DATA)
    for name in curves:
        unknown = published.left_out_errors_percent(curves, name, DOUBT_IF_UNKNOWN)[2]
        errors = (*published.left_out_errors_percent(curves, name), unknown)
        print(name, *(f"{error:+.1f}" for error in errors), sep=" | ")


def equaliser():
    print(f"ring, minutes (line / ring after 4 h, mV), from spreads of {SPREADS_V} V")
    for name, pattern in PATTERNS.items():
        found = [published.ring_beside_line(list(pattern * spread_v)) for spread_v in SPREADS_V]
        print(name, *(f"{m:.0f} ({1e3 * a:.0f} / {1e3 * b:.0f})" for m, a, b in found), sep=" | ")
    patterns = np.random.default_rng(0).random((200, 8))
    patterns /= np.ptp(patterns, axis=1, keepdims=True)
    minutes = [[published.ring_beside_line(list(p * s))[0] for p in patterns] for s in SPREADS_V]
    quantiles = np.percentile(minutes, [50, 10, 90], axis=1).T
    print("random", *(f"{m:.0f} ({a:.0f} to {b:.0f})" for m, a, b in quantiles), sep=" | ")


if __name__ == "__main__":
    lead_acid()
    lithium()
    equaliser()
