"""The compiled entry point: one call steps, restarts or observes a range of environments."""

from __future__ import annotations

from typing import NamedTuple

from busenv.cost import PARTS, weighted_sum
from busenv.engine import loop_or_trips as service
from busenv.engine.control import act, are_valid
from busenv.engine.disruption.layout import disruption_of
from busenv.engine.dynamics import advance
from busenv.engine.jit import entry_for, part, pasted
from busenv.engine.layout import NEVER, Arrays, Log, Parameters, Records, World
from busenv.engine.observe import bound, observe
from busenv.engine.pointers import by_pointer
from busenv.engine.prefetch import prefetch
from busenv.engine.record import record_all
from busenv.engine.start import restart

# What a call does, as bits. With none, it only observes.
STEP = 1  # step the environments that are running
RESTART = 2  # restart those that have finished
CHECK = 4  # first check the actions
RECORD = 8  # open a trace with the state as it is
RESUME = 16  # go on with a step or a restart that paused

DONE, BAD_ACTION = -1, -2
_BOUND_TOGETHER = 32  # observations, which are then still in the nearest cache

# The rows of `Outcome.numbers`: the reward, the totals so far, the riders now, and who is asked.
TOTALS = (
    "time",
    "arrived",
    "boarded",
    *(each.total for each in PARTS),
    "left_behind",
    "missed_calls",
)
SHOWN = (*TOTALS, "on_board")
ASKED = ("elapsed", "bus", "stop")
REWARD, TIME, ARRIVED, BOARDED, FIRST_PART = range(5)
LEFT_BEHIND, MISSED_CALLS, ON_BOARD, ELAPSED, BUS, STOP = range(
    FIRST_PART + len(PARTS), 1 + len(SHOWN + ASKED)
)
_PARTS, _weighted_sum = len(PARTS), part(weighted_sum)


class Outcome(NamedTuple):
    """What a call reports."""

    observations: Records  # [env, feature] float32
    numbers: Records  # [row, env] float64
    finished: Records  # [env] bool

    @property
    def parts(self) -> Records:
        """The totals of the cost's parts, as [part, env]."""
        return self.numbers[FIRST_PART:LEFT_BEHIND]


@part
def _report(world: World, stepped: bool, outcome: Outcome) -> None:
    env, route, numbers, column = world.env, world.route, outcome.numbers, world.number
    cost = _weighted_sum(route.weights, env.totals) if stepped else env.charged
    numbers[REWARD, column], env.charged = (env.charged - cost) * route.per_passenger, cost
    numbers[TIME, column] = env.time
    numbers[ARRIVED, column] = env.arrived
    numbers[BOARDED, column] = min(env.boarded, env.arrived)
    for kind in range(_PARTS):
        numbers[FIRST_PART + kind, column] = env.totals[kind]
    numbers[LEFT_BEHIND, column] = env.left_behind
    numbers[MISSED_CALLS, column] = env.missed_calls
    numbers[ON_BOARD, column] = max(env.boarded - env.alighted, 0.0)
    if route.event_driven:
        numbers[ELAPSED, column] = env.time - env.began
        numbers[BUS, column] = env.asked
        numbers[STOP, column] = world.buses[env.asked].stop
    outcome.finished[column] = env.finished
    observe(world, outcome.observations[column])


@pasted
def world_of(parameters: Parameters, state: Arrays, log: Log, number: int) -> World:
    row = min(number, len(parameters.routes) - 1)
    world = World(
        number,
        parameters.routes[row],
        parameters.sites[row],
        parameters.tables[row],
        parameters.shares,
        state.envs[number],
        state.stops[number],
        state.buses[number],
        state.agendas[number],
        state.riders[number],
        log,
        service.trips_of(parameters, state, row, number),
        disruption_of(parameters, state, row, number),
    )
    return by_pointer(world)  # type: ignore[no-any-return]


@entry_for("the engine")
def run(
    parameters: Parameters,
    state: Arrays,
    log: Log,
    actions: Records,
    outcome: Outcome,
    job: int,
    first: int,
    beyond: int,
) -> int:
    """Do `job` for a range of environments.

    With CHECK, one bad action anywhere in the batch returns BAD_ACTION, with nothing changed.
    If the trace runs out of room, it returns the number of the environment that paused.
    """
    if job & CHECK and not are_valid(actions, parameters.routes[0]):
        return BAD_ACTION
    unbound = first
    for number in range(first, beyond):
        if number - unbound == _BOUND_TOGETHER:
            bound(outcome.observations, unbound, number)
            unbound = number
        if number + 1 < beyond:
            prefetch(state, number + 1)
        world = world_of(parameters, state, log, number)
        route, env = world.route, world.env
        stepping = job & STEP != 0 and not env.finished
        restarting = job & RESTART != 0 and env.finished
        if restarting:
            restart(world)
        elif job == RESTART:
            continue
        if job & RECORD:
            record_all(world)
        resuming = job == RESUME
        if resuming:
            stepping = env.steps > 0
        else:
            env.began = env.time
            if stepping:
                act(world, actions[number])
        if stepping or restarting or resuming:
            until = NEVER if route.event_driven else env.steps * route.decision_interval
            if not advance(world, route.horizon if until > route.horizon - route.tie else until):
                bound(outcome.observations, unbound, number)
                return number
            env.finished = stepping and env.time >= route.horizon
        _report(world, stepping, outcome)
    bound(outcome.observations, unbound, beyond)
    return DONE


@part
def allow_holding(parameters: Parameters, stop: int, allowed: bool) -> None:
    """Switch control at a stop, inside `Simulation.controls_kept`."""
    parameters.sites[0, stop].control = allowed
