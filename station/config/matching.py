"""A recipe's limits on how much the modules of one pack may differ."""

from pydantic import Field

from station.config.files import Table


class Matching(Table):
    max_capacity_spread_percent: float | None = Field(default=None, gt=0)
    max_resistance_spread_percent: float | None = Field(default=None, gt=0)
    max_voltage_spread_v: float | None = Field(default=None, gt=0)
