"""The largest feeds that the importer takes. A table past them is refused before it is parsed."""

MAX_TABLE_BYTES = 4_000_000_000  # one table, unpacked
MAX_COMPRESSION = 200  # unpacked over packed size, for a table past SMALL_TABLE_BYTES
SMALL_TABLE_BYTES = 20_000_000
MAX_LINE_BYTES = 1 << 20
MAX_ROWS = {"stop_times.txt": 50_000_000, "trips.txt": 3_000_000, "calendar_dates.txt": 5_000_000}
MAX_ROWS["shapes.txt"] = MAX_ROWS["transfers.txt"] = 50_000_000
MAX_OTHER_ROWS = 1_000_000
MAX_TRIPS = 500_000  # of the route and the trains around the chosen day, frequencies expanded
MAX_KEPT_STOP_TIMES = 8_000_000  # of those trips
MAX_WALK = 5_000  # metres
