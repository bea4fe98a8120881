"""From what a barcode scanner types to a serial and a recipe."""
