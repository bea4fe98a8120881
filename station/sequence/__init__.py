"""The steps of a test, the runner that takes a module through them, and the safety guard."""
