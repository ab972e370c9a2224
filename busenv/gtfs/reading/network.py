"""A feed's routes and stops."""

from __future__ import annotations

import difflib
import unicodedata
import zoneinfo
from collections.abc import Collection
from dataclasses import dataclass

from busenv.errors import BusEnvError, located
from busenv.gtfs.reading.feed import Feed
from busenv.scenario import fields
from busenv.scenario.geography import metres_between
from busenv.tables.numbers import Numbers, integer
from busenv.tables.text import fold
from busenv.tables.times import find_zone

# The specification's route types, then the hundreds of the extended ones.
_MODES = {0: "tram", 1: "metro", 2: "rail", 3: "bus", 4: "ferry", 5: "tram", 7: "rail"}
_MODES |= {11: "bus", 12: "metro", 100: "rail", 200: "bus", 300: "rail", 400: "metro"}
_MODES |= {500: "metro", 600: "metro", 700: "bus", 800: "bus", 900: "tram", 1000: "ferry"}


@dataclass(frozen=True, slots=True)
class FeedRoute:
    id: str
    short_name: str
    long_name: str
    mode: str
    agency: str

    @property
    def name(self) -> str:
        return " ".join(dict.fromkeys(filter(None, (self.short_name, self.long_name)))) or self.id

    @property
    def on_rails(self) -> bool:
        return self.mode in ("tram", "metro", "rail")


@dataclass(frozen=True, slots=True)
class FeedStop:
    """A row of stops.txt: a bus stop, a platform or a station."""

    id: str
    name: str
    lat: float | None
    lon: float | None
    parent: str
    code: str = ""

    def metres_to(self, other: FeedStop) -> float:
        """The great-circle distance; infinite where a position is missing."""
        if self == other:
            return 0.0
        return metres_between((self.lat, self.lon), (other.lat, other.lon))


def _name(cell: str) -> str:
    return unicodedata.normalize("NFC", " ".join(cell.split()))


def read_routes(feed: Feed) -> dict[str, FeedRoute]:
    with feed.rows("agency.txt", ["agency_name"], ["agency_id"]) as rows:
        agencies = {agency.strip(): _name(name) for name, agency in rows}
    only_agency = next(iter(agencies.values())) if len(agencies) == 1 else ""
    routes = {}
    names = ["route_short_name", "route_long_name", "agency_id"]
    with feed.rows("routes.txt", ["route_id", "route_type"], names) as rows:
        for route, kind, short_name, long_name, agency in rows:
            code = integer("route_type", kind)
            routes[route.strip()] = FeedRoute(
                id=route.strip(),
                short_name=_name(short_name),
                long_name=_name(long_name),
                mode=_MODES.get(code if code < 100 else code // 100 * 100, "other"),
                agency=agencies.get(agency.strip(), only_agency),
            )
    if not routes:
        raise feed.error("routes.txt has no routes; give a whole GTFS feed")
    return routes


def find_route(feed: Feed, routes: dict[str, FeedRoute], wanted: str) -> FeedRoute:
    """The route with this id or, failing that, this short or long name."""
    if wanted in routes:
        return routes[wanted]
    labels: dict[str, str] = {}
    for field in ("id", "short_name", "long_name", "name"):
        folded = {route.id: fold(getattr(route, field)) for route in routes.values()}
        found = [route for route, label in folded.items() if label and label == fold(wanted)]
        if len(found) == 1:
            return routes[found[0]]
        if found:
            raise feed.error(
                f"several routes are called {wanted!r}; give one id: {', '.join(found[:20])}"
            )
        labels = {label: route for route, label in folded.items()} | labels
    nearest = [routes[labels[at]] for at in difflib.get_close_matches(fold(wanted), labels, n=1)]
    hint = f" Did you mean {nearest[0].id!r} ({nearest[0].name})?" if nearest else ""
    raise feed.error(f"there is no route {wanted!r}.{hint} Leave out --route to list them")


def zone_name(feed: Feed) -> str:
    with feed.rows("agency.txt", ["agency_name"], ["agency_timezone"]) as rows:
        return next((zone.strip() for _, zone in rows if zone.strip()), "")


def read_zone(feed: Feed, otherwise: str | None) -> zoneinfo.ZoneInfo:
    """The feed's time zone, or the one that the user gave if it has none."""
    if not (name := zone_name(feed) or otherwise):
        raise feed.error("it has no agency_timezone; give --timezone, such as Europe/Zurich")
    with located(f"agency.txt in {feed.path}"):
        return find_zone(name)


def read_places(
    feed: Feed, wanted: Collection[str], entrances: bool = False
) -> dict[str, FeedStop]:
    """Those of the `wanted` stops that the feed has and, if asked, their entrances."""
    places: dict[str, FeedStop] = {}
    details = ["stop_name", "stop_lat", "stop_lon", "parent_station", "stop_code", "location_type"]
    with feed.rows("stops.txt", ["stop_id"], details) as rows:
        for stop, name, north, east, parent, code, kind in rows:
            stop, parent = stop.strip(), parent.strip()
            way_in = entrances and parent in wanted and kind.strip().removesuffix(".0") == "2"
            if stop not in wanted and not way_in:
                continue
            lat = lon = None
            if north.strip() or east.strip():
                lat = fields.degrees(90)("stop_lat", Numbers().read("stop_lat", north, 90))
                lon = fields.degrees(180)("stop_lon", Numbers().read("stop_lon", east, 180))
            if lat == lon == 0:  # what exporters write for "unknown"
                lat = lon = None
            place = FeedStop(stop, _name(name) or stop, lat, lon, parent, code.strip())
            if places.setdefault(stop, place) != place:
                raise BusEnvError(f"stop_id {stop!r} is given twice with other values; keep one")
    return places
