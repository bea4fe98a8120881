"""The papers of a batch."""
