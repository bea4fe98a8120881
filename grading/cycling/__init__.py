"""The mathematics of charge: state of charge from rest voltage."""
