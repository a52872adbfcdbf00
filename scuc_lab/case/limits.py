"""The largest input that is accepted. Past these, reading stops at once with a message."""

MAX_HOURS = 8_784  # a leap year
MAX_HOURS_SOLVED = 168  # as one problem
MAX_HOURS_OF_SCENARIOS = 1_200  # scenarios × hours
MAX_BUSES = 20_000
MAX_UNITS = 10_000
MAX_BLOCKS = 200
MAX_BID_CELLS = 20_000_000  # hours × units × blocks
MAX_ROWS = 1_000_000
MAX_CELLS = 30_000_000  # of a sheet, empty ones within its rows included
MAX_ARITHMETIC = 20_000_000  # cells that the statements of a MATLAB file may compute
MAX_PRICE = 100_000_000  # of a shortfall; with more, the bids drown in the solvers' rounding
MAX_NUMBER = 1e12
MAX_FILE_BYTES = 50 * 2**20
MAX_UNPACKED_BYTES = 200 * 2**20
MAX_ARCHIVE_MEMBERS = 1_000
