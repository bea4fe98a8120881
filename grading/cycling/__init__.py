"""The mathematics of charge: SOC, the response to a load, charge time and equalising."""
