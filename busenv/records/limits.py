"""The largest records that busenv takes. Anything past them is refused as soon as it shows."""

MAX_TRIPS = 5_000_000  # of all routes and dates
MAX_VISITS = 20_000_000  # of the chosen route and dates
MAX_DAILY_TRIPS = 5_000  # of the chosen route
