"""Refuses the steps that are unsafe for a chemistry, so that such a recipe does not load."""

from station.config.cycling import MARGIN_V, Rules
from station.config.steps import Charge, Discharge, Flow, PulseCharge, Resistance, Trickle

# A timer knows nothing of the charge already there, so it may only overcharge slowly.
MAX_TIMER_C_RATE = 0.1


def about_window(rules: Rules, min_cell_v: float, max_cell_v: float) -> str | None:
    """The working window must leave room inside the limits, at which a test is stopped."""
    if rules.full_cell_v > max_cell_v - MARGIN_V + 1e-9:
        return (
            f"full_cell_v is {rules.full_cell_v:g}, but must be {MARGIN_V:g} volts below "
            f"limits.max_cell_v ({max_cell_v:g})"
        )
    if not min_cell_v + MARGIN_V - 1e-9 <= rules.empty_cell_v < rules.full_cell_v:
        return (
            f"empty_cell_v is {rules.empty_cell_v:g}, but must be below full_cell_v, and "
            f"{MARGIN_V:g} volts above limits.min_cell_v ({min_cell_v:g})"
        )
    if rules.float_cell_v and not rules.empty_cell_v < rules.float_cell_v <= rules.full_cell_v:
        return f"float_cell_v is {rules.float_cell_v:g}, outside the working window"
    return None


def about_step(
    step: Flow, chemistry: str, rules: Rules, series: int, capacity_ah: float
) -> str | None:
    """What is wrong with a step, starting with the key."""
    charging = not isinstance(step, Discharge | Resistance)
    rate_key = f"max_{'charge' if charging else 'discharge'}_c_rate"
    max_a = getattr(rules, rate_key) * capacity_ah
    if step.current_a and step.current_a > max_a * (1 + 1e-9):
        return f"current_a is {step.current_a:g}, but cycling.{rate_key} allows {max_a:g} amperes"
    current_a = step.current_a or min(max_a, rules.c_rate * capacity_ah)
    if (cutoff_a := getattr(step, "cutoff_a", None) or 0) >= current_a:
        return f"cutoff_a is {cutoff_a:g}, but must be below the current ({current_a:g})"
    match step:
        case Trickle() if chemistry != "lead-acid":
            return f'step is "trickle", which is unsafe for {chemistry}: it is for lead-acid'
        case PulseCharge() if "current" not in rules.endings:
            return f'step is "pulse_charge", which ends by voltage: unsafe for {chemistry}'
        case PulseCharge() if step.gentle_below_percent > step.pulse_from_percent:
            return "gentle_below_percent must not be above pulse_from_percent"
        case Discharge() if step.power_w and step.current_a:
            return "power_w and current_a are both given: choose one"
        case Discharge() if (step.power_w or 0) > max_a * series * rules.empty_cell_v:
            max_w = max_a * series * rules.empty_cell_v
            return f"power_w is {step.power_w:g}, but cycling.{rate_key} allows {max_w:g} watts"
        case Charge():
            return _about_ending(step, chemistry, rules, current_a / capacity_ah)
    return None


def _about_ending(step: Charge, chemistry: str, rules: Rules, c_rate: float) -> str | None:
    if step.ending and step.ending not in rules.endings:
        safe = " or ".join(f'"{ending}"' for ending in rules.endings)
        return f'ending is "{step.ending}", which is unsafe for {chemistry}: use {safe}'
    if step.ending != "timer":
        return None
    if step.max_time_s is None:
        return 'max_time_s is missing, which the ending "timer" needs'
    if "current" not in rules.endings and c_rate > MAX_TIMER_C_RATE * (1 + 1e-9):
        return f"current_a is {c_rate:.2g}C, but a timer may end only {MAX_TIMER_C_RATE:g}C or less"
    return None
