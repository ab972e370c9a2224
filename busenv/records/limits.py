"""The largest records that busenv takes. Anything past them is refused as soon as it shows."""

MAX_FILE_BYTES = 50_000_000_000  # of one table, on disk
MAX_ROWS = 500_000_000  # in one table, of all routes and dates
MAX_TRIPS = 5_000_000  # of all routes and dates
MAX_VISITS = 20_000_000  # of the chosen route and dates
MAX_DAILY_TRIPS = 5_000  # of the chosen route
MAX_LINE = 1_000_000  # characters in one row
