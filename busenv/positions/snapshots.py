"""One GTFS-Realtime message, as a row for each vehicle."""

from __future__ import annotations

import gzip
import io
import zlib
from typing import Any

import polars as pl
from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedMessage

from busenv.errors import BusEnvError
from busenv.positions import limits

# The specification's own names and numbers. A row's first two cells tell it from all others.
SCHEMA = pl.Schema(
    {
        "vehicle_id": pl.String(),
        "timestamp": pl.Int64(),
        "latitude": pl.Float32(),
        "longitude": pl.Float32(),
        "trip_id": pl.String(),
        "route_id": pl.String(),
        "direction_id": pl.Int64(),
        "start_date": pl.String(),
        "start_time": pl.String(),
        "schedule_relationship": pl.Int64(),
        "stop_id": pl.String(),
        "current_stop_sequence": pl.Int64(),
        "current_status": pl.Int64(),
        "occupancy_status": pl.Int64(),
    }
)
Row = tuple[Any, ...]


class NotPositions(BusEnvError):
    """Bytes that are no GTFS-Realtime message of vehicle positions."""


def _message(data: bytes) -> Any:
    message = FeedMessage()
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MAX_REPLY_BYTES + 1)
        if len(data) > limits.MAX_REPLY_BYTES:
            raise NotPositions(f"it is past the limit of {limits.MAX_REPLY_BYTES // 10**6} MB")
        message.ParseFromString(data)
    except (DecodeError, OSError, EOFError, zlib.error, UnicodeError):
        message.Clear()
    if not message.header.HasField("gtfs_realtime_version"):
        kinds = {b"": "empty", b"<": "a web page", b"{": "JSON", b"[": "JSON"}
        kind = kinds.get(data[:200].lstrip()[:1], "something else, or cut short")
        raise NotPositions(f"it is not GTFS-Realtime in protobuf form, but {kind}")
    return message


def _text(value: str | bytes) -> str | None:
    """Protobuf hands over text that is not UTF-8 as bytes."""
    return (value if isinstance(value, str) else value.decode("latin-1")) or None


def read_snapshot(data: bytes, now: int | None = None) -> list[Row]:
    """The rows of `SCHEMA`. A report with no time takes the message's, or else `now`."""
    message, rows = _message(data), list[Row]()
    sent = message.header.timestamp or now
    for entity in message.entity:
        if not entity.HasField("vehicle") or entity.is_deleted:
            continue
        report = entity.vehicle
        trip, place, bus, has = report.trip, report.position, report.vehicle, report.HasField
        time, placed = report.timestamp or sent, has("position")
        rows.append(
            (
                _text(bus.id or bus.label or bus.license_plate),
                time if time and time < 2**63 else None,
                place.latitude if placed else None,
                place.longitude if placed else None,
                _text(trip.trip_id),
                _text(trip.route_id),
                trip.direction_id if trip.HasField("direction_id") else None,
                _text(trip.start_date),
                _text(trip.start_time),
                trip.schedule_relationship or None,
                _text(report.stop_id),
                report.current_stop_sequence if has("current_stop_sequence") else None,
                report.current_status if has("current_status") else None,
                report.occupancy_status if has("occupancy_status") else None,
            )
        )
    if message.entity and not any(entity.HasField("vehicle") for entity in message.entity):
        raise NotPositions("it holds trip updates or alerts, and no vehicle positions")
    return rows


def as_table(rows: list[Row]) -> pl.DataFrame:
    return pl.DataFrame(rows, SCHEMA, orient="row")
