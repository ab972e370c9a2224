"""The steps in which a loop and a timetable differ. The rules call them by these names."""

from __future__ import annotations

from busenv.engine.jit import either
from busenv.engine.loop import laps, queue
from busenv.engine.loop import start as loop_start
from busenv.engine.loop import view as loop_view
from busenv.engine.trips import arrivals, calls, layout, queues, sharing
from busenv.engine.trips import start as trips_start
from busenv.engine.trips import view as trips_view

# This environment's part of the timetable and its state, or None.
trips_of = either(layout.no_trips, layout.trips_of)
log_is_full = either(queue.log_is_full, queues.log_is_full)

# Time 0.
open_queues = either(loop_start.open_queues, trips_start.open_queues)
place_buses = either(loop_start.place_buses, trips_start.place_buses)

# How many of a jump of passengers have a bus to wait for.
join = either(queue.join, arrivals.join)
# Take the next step of a stop's demand. Returns its steady flow from now on, and who came just now.
step_demand = either(queue.step_demand, arrivals.step_demand)
redraw_walker = either(queue.redraw_walker, arrivals.redraw_walker)
# Whether anybody waits for a bus.
somebody_waits = either(queue.somebody_waits, queues.somebody_waits)
# Set each bus's `intake` and `busy`, and in `empty_at` when those change. Returns the total rate.
share_out = either(queue.share_out, sharing.share_out)
# Move passengers at those rates for the time that has passed, and return how many boarded.
board = either(queue.board, queues.board)
# A bus takes a berth or passes, so those who wait for it can be refused once more.
offer_places = either(queue.offer_places, queues.offer_places)
# Of those whom a full bus cannot take, with no other there that can: how many are newly refused,
# and how many are left behind for the first time, if it is leaving.
turn_away = either(queue.turn_away, queues.turn_away)

# Note a bus's headway, and how soon it may leave.
reach_stop = either(laps.reach_stop, calls.reach_stop)
# Note how far behind it the next bus is, now that it is ready.
look_behind = either(laps.look_behind, calls.look_behind)
# Give its new riders their destinations, and send it on.
move_on = either(laps.move_on, calls.move_on)

# For redrawing: the link that a bus drives, a new time for one that is away, and its way ahead.
link_start = either(laps.link_start, calls.link_start)
dispatch_again = either(laps.dispatch_again, calls.dispatch_again)
stop_ahead = either(laps.stop_ahead, calls.stop_ahead)

# The features of its view that say where it is among the others. Returns the way to its stop, the
# next station, and the way on to that.
see_position = either(loop_view.see_position, trips_view.see_position)
