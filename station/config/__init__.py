"""Station, fixture and recipe files as typed objects."""
