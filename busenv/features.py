"""What a bus sees. Agents and scripted rules, in every interface, get these features."""

from enum import IntEnum

BOUND = 10.0  # every feature is clipped to within this of zero


class Feature(IntEnum):
    """The columns of a bus's view. "Its stop" is where it stands or, if it drives, the next."""

    STOP = 0  # its stop's index, over the number of stops
    SIN = 1  # of its position round the loop
    COS = 2
    STANDING = 3
    READY = 4  # it would leave if it were not held
    DRIVE = 5  # driving time to its stop, in loop times
    LOAD = 6  # in bus loads
    ROOM = 7  # how many more it can board in this visit, in bus loads, up to 1
    QUEUE = 8  # at its stop, over that stop's usual crowd
    AT_STATION = 9  # trains feed its stop
    MET_TRAIN = 10  # a train came in this visit, or it found (or will find) train riders waiting
    TRAIN_IN = 11  # time until a train is due at the next station, in loop times; late is negative
    TRAIN_SLACK = 12  # that, less the drive there
    STATION_QUEUE = 13
    COMPANY = 14  # other buses standing at its stop, over the fleet size
    RANK = 15  # buses at its stop ahead of it, over the fleet size
    SINCE_DEPARTURE = 16  # of the last bus from its stop, in planned headways
    HEADWAY_AHEAD = 17  # from the previous bus's arrival at its stop to its own, likewise
    GAP_AHEAD = 18  # driving time to the bus ahead (by their order at stops), over the even spacing
    GAP_BEHIND = 19  # likewise from the bus behind; fixed for the visit once it is ready
    DWELL = 20  # time since it arrived, in planned headways
    HELD_FOR = 21  # time since it was first ready, likewise
    WAITING = 22  # all queues together, over the passengers of one lap
    CLOCK = 23  # the time, over the horizon plus a lap
    TIMETABLE = 24  # its planned arrival at its stop, likewise

    # A timetable has no position round a loop, so there these take the places of SIN and COS.
    PROGRESS = 1  # the share of its trip's links that lie before its stop
    NEXT_BUS = 2  # the time until the next bus of any line is expected there, over the planned gap


N_FEATURES = len(Feature)
