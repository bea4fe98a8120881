"""What the steps that charge, discharge and balance have in common."""
