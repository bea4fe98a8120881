"""Read instrument exports, and the tables that people keep beside them.

What a reader had to assume is said in an `InputWarning`; what it cannot use raises `InputError`.
"""

from grading.readers.columns import Column
from grading.readers.labels import Label, read_labels
from grading.readers.sheets import Row
from grading.readers.spectra import iter_spectra, read_spectra
from grading.readers.table import Table, read_table

__all__ = [
    "Column",
    "Label",
    "Row",
    "Table",
    "iter_spectra",
    "read_labels",
    "read_spectra",
    "read_table",
]
