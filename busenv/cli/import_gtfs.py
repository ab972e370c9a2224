"""`busenv import-gtfs`: list a feed's routes, or make a scenario from some."""

from __future__ import annotations

import argparse
import dataclasses
import shlex

from busenv.cli import boardings, options
from busenv.cli.terminal import paragraphs
from busenv.cost import JOURNEY
from busenv.errors import BusEnvError
from busenv.gtfs import Assumed, import_gtfs, list_routes
from busenv.gtfs.importer import DEFAULT_WALK, SERVICES
from busenv.gtfs.reading.calendar import spell
from busenv.gtfs.settings import RIDERS_A_LAP
from busenv.output import check_free, printable, text_table
from busenv.scenario.limits import MAX_BUSES
from busenv.scenario.summary import describe

_ASSUMED_HELP = {
    "per_hour": "passengers who walk up to each stop in an hour",
    "train_size": "mean passengers from one train",
    "train_delay_sd": "standard deviation of a train's delay, in seconds",
    "capacity": "places on a bus",
    "boarding_rate": "passengers a second onto one bus",
    "alighting_rate": "passengers a second off one bus",
    "door_time": "seconds lost at every stop",
    "link_cv": "coefficient of variation of link times",
    "max_hold": "the longest hold, in seconds",
    "berths": "buses that each stop serves at once",
    "compliance": "the chance that a driver obeys a hold",
    "pace_cv": "coefficient of variation of a trip's own pace",
    "recovery": "the share of its lateness that a bus makes up on each link",
    "pass_empty_stops": "pass a stop where nobody gets on or off",
    "dispatch_delay_sd": "spread of when a bus comes for a trip, in seconds; timetable only",
    "layover": "the least rest after a trip, in seconds; timetable only",
}
_DWELL = ("boarding_rate", "alighting_rate", "door_time")
_DWELL_NOTE = (
    "--boarding-rate, --alighting-rate and --door-time describe today's service: a timetable's "
    "trips take their scheduled time whatever these are. To see what faster boarding would save, "
    "use 'busenv compare FILE --change boarding_rate=1'."
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("feed", metavar="FEED", help="a GTFS zip or folder")
    add(
        "--route",
        action="append",
        metavar="ID",
        help="a route's id or name; may be repeated (default: list the routes)",
    )
    add(
        "--service",
        choices=SERVICES,
        default="auto",
        help="run the trips as they are, or a fixed fleet on a loop (default: auto, which takes "
        "the loop only if buses are at most 11 minutes apart and make their scheduled calls)",
    )
    add("--date", metavar="D", help="the day, as 2023-05-10 (default: a typical weekday)")
    add("--from", dest="start", default="07:00", metavar="HH:MM", help="start (default: 07:00)")
    add("--to", dest="end", default="09:00", metavar="HH:MM", help="end (default: 09:00)")
    add("--out", metavar="FILE", help="the scenario file to write (default: only describe it)")
    options.add_force(parser)
    options.add_cost(parser, JOURNEY)
    add("--direction", type=int, choices=(0, 1), help="the direction_id that a loop starts with")
    add(
        "--subtract-dwell",
        action="store_true",
        help="shorten a loop's drives by the expected time at stops",
    )
    add("--encoding", metavar="NAME", help="the code page of files that are not Unicode")

    add = parser.add_argument_group("trains").add_argument
    add(
        "--rail",
        action="append",
        default=[],
        metavar="FEED",
        help="take trains from this feed and not from the route's; may be repeated",
    )
    add("--rail-date", metavar="D", help="the day in the rail feeds (default: --date)")
    add(
        "--walk",
        type=float,
        default=DEFAULT_WALK,
        metavar="METRES",
        help="how far a station may be from a stop; 0 for no trains (default: %(default)g)",
    )

    boardings.add_flags(parser)

    add = parser.add_argument_group("what GTFS does not hold", _DWELL_NOTE).add_argument
    add("--buses", type=options.count(1, MAX_BUSES), metavar="N", help="make a loop with N buses")
    add(
        "--random-arrivals",
        action="store_true",
        help="passengers come at random, even where buses are far apart",
    )
    for field in dataclasses.fields(Assumed):
        flag, text = f"--{field.name.replace('_', '-')}", _ASSUMED_HELP[field.name]
        if field.default is False:
            add(flag, action="store_true", help=text)
            continue
        unset = "any number" if field.name == "berths" else f"{RIDERS_A_LAP} a lap or trip"
        default = unset if field.default is None else field.default
        add(
            flag,
            type=float,
            default=field.default,
            metavar="X",
            help=f"{text} (default: {default})",
        )


def _print_routes(args: argparse.Namespace) -> None:
    routes = list_routes(args.feed, args.date, args.encoding)
    rows = [(printable(r.id), printable(r.name), r.mode, str(r.trips)) for r in routes]
    print(text_table(("route", "name", "mode", "trips"), rows, left=3))
    kind = "" if args.date else ", a typical day"
    print(f"\nTrips are for {spell(routes[0].date)}{kind}. Import a route with --route ID.")


def run(args: argparse.Namespace) -> int:
    if args.route is None:
        _print_routes(args)
        if args.out:
            raise BusEnvError(f"{args.out} was not written; choose a route with --route")
        return 0
    if args.out:
        check_free(args.out, overwrite=True)  # saving refuses a file with other contents
    report: list[str] = []
    scenario = import_gtfs(
        args.feed,
        args.route,
        service=args.service,
        date=args.date,
        start=args.start,
        end=args.end,
        rail=args.rail,
        rail_date=args.rail_date,
        walk=args.walk,
        direction=args.direction,
        n_buses=args.buses,
        boardings=boardings.table(args),
        assumed=Assumed(**{name: getattr(args, name) for name in _ASSUMED_HELP}),
        subtract_dwell=args.subtract_dwell,
        random_arrivals=args.random_arrivals,
        cost=args.cost or JOURNEY,
        encoding=args.encoding,
        report=report.append,
    )
    if args.out:
        scenario.save(args.out, args.force)
    if any(getattr(args, name) != getattr(Assumed, name) for name in _DWELL):
        report.append(paragraphs([_DWELL_NOTE]))
    print(describe(scenario), *report, sep="\n\n")
    if args.out:
        print(f"\nWrote {args.out}. Next: busenv bench {shlex.quote(args.out)} --tune")
    else:
        print("\nNothing was written; add --out FILE to save this scenario.")
    return 0
