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


class GeneralFeature(IntEnum):
    """The columns of a bus's general view, which means the same on every route.

    It holds what a dispatcher can know, and no count of a queue. It describes the earliest moment
    at which the bus can leave its stop, called "then". "Ahead" is the rest of its trip, or the next
    lap. Times are in headways: the planned gap between buses for the passengers ahead. Loads are
    in crowds: the passengers who usually come for this bus, at all the stops ahead, in one headway.
    """

    SAY = 0  # a hold in the next step may reach it
    STEP = 1  # the decision interval; 0 only where the fleet has no such bus
    READY = 2  # it would leave if it were not held
    READY_IN = 3  # the time until then
    HELD_FOR = 4
    LOAD = 5  # its riders; while it drives, those that it is expected to leave its stop with
    FULL = 6  # the same as a share of its places
    GAP_AHEAD = 7  # then, since the last bus that the passengers ahead could take
    GAP_BEHIND = 8  # from then until the next one is expected
    SINCE_BUS = 9  # this and the next are the same for any line, at its stop
    NEXT_BUS = 10
    LEADER = 11  # on a loop, the way to the bus ahead; with trips, the time since its line left
    LATENESS = 12  # then, against its planned departure; on a loop, at most 1 either way
    RANK = 13  # buses at its stop ahead of it
    COMPANY = 14  # other buses that stand there
    MET_TRAIN = 15  # a train has come to its stop for which it is the first bus with room
    TRAIN_SLACK = 16  # from its being at the next station until a train is due there
    SINCE_TRAIN = 17  # likewise from the train before
    BOARDING_SHARE = 18  # the time to board a crowd

    # The rest are fixed for a stop on a loop, and for a call with trips.
    PLANNED_TILT = 19  # the planned GAP_BEHIND less the planned GAP_AHEAD
    SHARED = 20  # the share of the crowd that could take another line
    DEMAND_HERE = 21  # the share of the crowd that comes to its stop
    DEMAND_TO_CONTROL = 22  # the share before the next control stop
    DEMAND_TO_TERMINAL = 23  # the share before the next stop where all alight
    TO_CONTROL = 24  # the planned time to that control stop
    TO_TERMINAL = 25
    USUAL_LOAD = 26  # on leaving its stop
    NEXT_LOAD = 27  # on leaving the next control stop
    LEAST_LOAD = 28  # the least at any control stop within a headway
    CROWDING = 29  # the largest usual load ahead, as a share of its places
    CYCLE_SHARE = 30  # on a loop, 1 over the fleet size: what a hold adds to every headway
    SPARE = 31  # the lateness that its next layover can absorb; 0 on a loop
    NOISE = 32  # the standard deviation of the driving time ahead
    LUMPINESS = 33  # the coefficient of variation of a crowd's size
    BERTH_SHARE = 34  # 1 over its stop's berths
    COMPLIANCE = 35
    RECOVERY = 36  # the share of its lateness that it makes up over the links ahead
    MAX_HOLD = 37
    AT_STATION = 38  # trains feed its stop; tiny or very frequent ones count as walk-ups
    TO_STATION = 39  # the planned time to the next station
    TRAIN_SIZE = 40  # of a train there; 0 if there is none
    TRAIN_DWELL = 41  # the time to board that
    TRAIN_SPREAD = 42  # the standard deviation of its delay


N_GENERAL = len(GeneralFeature)
GENERAL_BOUND = 5.0  # every general feature is clipped to within this of zero


class DispatchFeature(IntEnum):
    """The columns of the dispatch view that follow its `GeneralFeature`s, in the same units.

    Its neighbours are buses of its own line that will take passengers at its stop. The features of
    a turn are 0 unless `TURN_SHORT` is open.
    """

    CAN_SET_DOWN = N_GENERAL  # this and the next are its action mask
    CAN_TURN = N_GENERAL + 1
    TURNING = N_GENERAL + 2  # it has obeyed an order to turn short
    PROGRESS = N_GENERAL + 3  # the share of its trip or lap that it has driven
    LATE = N_GENERAL + 4  # against its planned departure, in ten minutes
    AIMING = N_GENERAL + 5  # the share of its passengers at this stop who come for this very bus
    SECOND_AHEAD = N_GENERAL + 6  # since the last bus but one left its stop
    FIRST_BEHIND = N_GENERAL + 7  # until the next bus is expected there; the bound if none is
    SECOND_BEHIND = N_GENERAL + 8
    FIRST_LOAD = N_GENERAL + 9  # this and the next are those two buses' riders now
    SECOND_LOAD = N_GENERAL + 10
    FIRST_FULL = N_GENERAL + 11  # the first one's, as a share of its places
    NEXT_TRIP_LATE = N_GENERAL + 12  # how late its next trip would start; negative is time to spare
    TO_TURN = N_GENERAL + 13  # the planned time to the turn-back
    PUT_OFF = N_GENERAL + 14  # its riders who are expected to go beyond that
    TURN_SAVES = N_GENERAL + 15  # how much sooner it would join its next trip
    JOIN_LATE = N_GENERAL + 16  # how late it would be there
    OTHER_AHEAD = N_GENERAL + 17  # there and then: the time since the last bus
    OTHER_BEHIND = N_GENERAL + 18  # and until the next
    TURN_CUTS = N_GENERAL + 19  # the planned time of the parts of both trips that it leaves out


N_DISPATCH = N_GENERAL + len(DispatchFeature)
VIEWS = {"standard": N_FEATURES, "general": N_GENERAL, "dispatch": N_DISPATCH}  # each view's size
