"""The controller of a grading station. Its public surface is the `regrade` command."""
