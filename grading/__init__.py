"""The mathematics of grading: a library that knows no hardware, database or clock."""
