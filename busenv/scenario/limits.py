"""The largest inputs that busenv takes. Anything past them is refused before work starts."""

MAX_STOPS = 5_000
MAX_BUSES = 2_000
MAX_MATRIX_STOPS = 1_000
MAX_TRAINS = 100_000  # in one stop's timetable
MAX_TRAIN_SIZE = 1e6
MAX_RATE_CHANGES = 1_500  # at one stop, and in the demand profile
MAX_EVENTS = 2e8  # stop visits, Poisson arrivals and trains expected in one episode
MAX_STEPS = 1e9  # in one episode
MAX_BATCH_BYTES = 8e9
MAX_TRACE_ROWS = 20_000_000
MAX_PATTERNS = 1_000
MAX_TRIPS = 20_000
MAX_PATTERN_STOPS = 1_000
MAX_CALLS = 1_000_000  # the stops of all the trips together
MAX_JOURNEYS = 3_000_000  # pairs of stops within a pattern, over all the patterns
MAX_TIMED_RATES = 20_000_000  # each queue's rate at each change of a rate at its stop
MAX_INCIDENTS = 1_000  # scripted ones; also the most turn-backs
