"""How much the readers take in, so that a wrong file cannot exhaust the station."""

MEGABYTE = 1_000_000

MAX_FILE_BYTES = 250 * MEGABYTE
MAX_LINE_CHARACTERS = 100_000
# How far down the headings are looked for. Gamry's rest curve, which may be long, does not count.
MAX_PREAMBLE_LINES = 2_000
MAX_PREAMBLE_CHARACTERS = 300_000

# A workbook is held in memory, and a zip archive can unpack to a thousand times its size.
MAX_WORKBOOK_UNPACKED_BYTES = 50 * MEGABYTE
MAX_WORKBOOK_CELLS = 2_000_000
