"""The TIDES columns that are read, and what their cells mean."""

from __future__ import annotations

import polars as pl

KEYS = ("service_date", "trip_id_performed")
# Directions are found from the patterns, so direction_id may be named but is not used.
OF_A_TRIP = (
    *("route_id", "direction_id", "block_id", "vehicle_id", "trip_type"),
    *("trip_id_scheduled", "pattern_id", "shape_id", "schedule_relationship"),
)
TRIP_TIMES = {
    "schedule_trip_start": "due_start",
    "schedule_trip_end": "due_end",
    "actual_trip_start": "began",
    "actual_trip_end": "ended",
}
VISIT_TIMES = {
    "actual_arrival_time": "arrival",
    "actual_departure_time": "departure",
    "schedule_arrival_time": "due",
    "schedule_departure_time": "planned",
    "door_open": "opened",
    "door_close": "closed",
}
TIMES = VISIT_TIMES | TRIP_TIMES
DURATIONS = ("dwell", "ramp_deployed_time", "lift_deployed_time")
NUMBERS = (
    *("trip_stop_sequence", "scheduled_stop_sequence", "departure_load", "number_of_transactions"),
    *("boarding_1", "boarding_2", "alighting_1", "alighting_2"),
)
OF_A_VISIT = (
    *("stop_id", *VISIT_TIMES, *DURATIONS, *NUMBERS),
    *("timepoint", "door_status", "bike_rack_deployed"),
)
COLUMNS = (*KEYS, *OF_A_TRIP, *TRIP_TIMES, *OF_A_VISIT)


def identifier(name: str) -> pl.Expr:
    """An id, without the .0 that a table library adds to whole numbers."""
    return pl.col(name).str.replace(r"^(\d+)\.0$", "${1}")


def code(text: pl.Expr) -> pl.Expr:
    """A small stand-in for an id that is only compared with others."""
    return pl.when(text.is_not_null()).then((text.hash() % 2**32).cast(pl.UInt32))


def word(name: str) -> pl.Expr:
    return pl.col(name).str.to_lowercase().str.replace_all(r"[^a-z1]", "")


def _true(name: str) -> pl.Expr:
    return word(name).is_in(["true", "t", "yes", "y", "1"]).fill_null(False)


def _total(*names: str) -> pl.Expr:
    """The sum over both doors, or null where neither was counted."""
    counted = pl.any_horizontal(pl.col(name).is_not_null() for name in names)
    return pl.when(counted).then(pl.sum_horizontal(names))


IN_SERVICE = word("trip_type").is_in(["inservice", "inpassengerservice"]).fill_null(True)
_STATE = word("schedule_relationship")
CANCELLED = _STATE.str.starts_with("cancel").fill_null(False)
LEFT_OUT = _STATE.str.contains("^(skipped|cancel)").fill_null(False)
MADE = ~_STATE.str.contains("^(skipped|missing|cancel)").fill_null(False)
_NOBODY = pl.when((_STATE == "skipped") | (word("door_status") == "doorsdidnotopen")).then(0)
OF_PARSED_CELLS = {
    "sequence": pl.col("trip_stop_sequence").cast(pl.Float32),
    "scheduled": pl.col("scheduled_stop_sequence").cast(pl.Float32),
    **{
        short: pl.coalesce(pl.when(MADE).then(_total(f"{n}_1", f"{n}_2")), _NOBODY).cast(pl.Float32)
        for short, n in (("on", "boarding"), ("off", "alighting"))
    },
    "load": pl.col("departure_load").cast(pl.Float32),
    "fares": pl.col("number_of_transactions").cast(pl.Float32),
    "stood": pl.when(pl.col("dwell") >= 0).then(pl.col("dwell").cast(pl.Float32)),
    "timepoint": _true("timepoint"),
    "aided": (pl.sum_horizontal(DURATIONS[1:]) > 0) | _true("bike_rack_deployed"),
    "vehicle": code(identifier("vehicle_id")),
    "shape": code(pl.coalesce("pattern_id", "shape_id")),
    "plan": code(identifier("trip_id_scheduled")),
    "name": code(pl.col("trip")),
}
