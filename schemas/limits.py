"""Sizes past which Ballast refuses at once, where it would otherwise run out of time or memory."""

FILE_BYTES = 2 * 2**30
UNPACKED_BYTES = 4 * 2**30
ROWS = 50_000_000
COLUMNS = 1_000
SHEET_CELLS = 100_000_000
GRID_CELLS = 20_000_000
PATHS = 100_000_000
