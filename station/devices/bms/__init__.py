"""A module's own battery management system, read over CAN. Nothing here has met hardware."""
