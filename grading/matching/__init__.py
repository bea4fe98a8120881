"""Sort modules into bins, and build matched strings from them."""

from grading.matching.bins import BinMap, Traits, learn_bins, spectrum_shape
from grading.matching.lot import Lot, Module, Order
from grading.matching.plan import Plan, match
from grading.matching.sheet import read_stock
from grading.matching.spreads import Limits
from grading.matching.strings import Place, String, limits_broken, module_voltage_v, pick_list, wire

__all__ = [
    "BinMap",
    "Limits",
    "Lot",
    "Module",
    "Order",
    "Place",
    "Plan",
    "String",
    "Traits",
    "learn_bins",
    "limits_broken",
    "match",
    "module_voltage_v",
    "pick_list",
    "read_stock",
    "spectrum_shape",
    "wire",
]
