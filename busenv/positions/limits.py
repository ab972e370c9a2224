"""The largest logs that busenv takes. Anything past them is refused as soon as it shows."""

MAX_REPLY_BYTES = 50_000_000  # of one snapshot, unpacked
MAX_BYTES = 20_000_000_000  # of all the files of one log, on disk
MAX_POSITIONS = 30_000_000
