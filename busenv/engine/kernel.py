"""The compiled entry point: one call steps, restarts or observes a range of environments."""

from __future__ import annotations

from typing import NamedTuple

from busenv.engine import service
from busenv.engine.dynamics import advance, hold
from busenv.engine.jit import entry, part, pasted
from busenv.engine.layout import NEVER, NOBODY, Log, Parameters, Records, State, World
from busenv.engine.observe import observe
from busenv.engine.record import record_all
from busenv.engine.start import restart

# What a call does, as bits. With none, it only observes.
STEP = 1  # step the environments that are running
RESTART = 2  # restart those that have finished
CHECK = 4  # first check the actions
RECORD = 8  # open a trace with the state as it is
RESUME = 16  # go on with a step or a restart that paused

DONE, BAD_ACTION = -1, -2
ACTION_SLOP = 1e-6  # how far outside [-1, 1] rounding may put a holding action

# The rows of `Outcome.numbers`.
REWARD, TIME, ARRIVED, BOARDED, WAITING_TIME, HELD_TIME, LEFT_BEHIND, ELAPSED, BUS, STOP = range(10)


class Outcome(NamedTuple):
    """What a call reports."""

    observations: Records  # [env, feature] float32
    numbers: Records  # [row, env] float64
    finished: Records  # [env] bool


@part
def _valid(actions: Records, event_driven: bool) -> bool:
    valid = True
    for value in actions.flat:
        valid &= abs(value) <= 1.0 + ACTION_SLOP if event_driven else (value == 0) | (value == 1)
    return valid


@part
def _answer(world: World, action: float) -> None:
    """Give the bus that asked its holding time."""
    env, route = world.env, world.route
    if env.asking != NOBODY:
        duration = 0.5 * (min(action, 1.0) + 1.0) * route.action_hold
        bus = world.buses[env.asking]
        bus.undecided = route.ask_again and duration > route.tie and bus.obeys
        env.asking = NOBODY
        hold(world, env.asked, env.time + duration)


@part
def _act(world: World, action: Records) -> None:
    world.env.steps += 1
    if world.route.event_driven:
        _answer(world, action[0])
    else:
        for index in range(len(action)):
            hold(world, index, NEVER if action[index] > 0 else -NEVER)


@part
def _report(world: World, stepped: bool, outcome: Outcome) -> None:
    env, route, numbers, column = world.env, world.route, outcome.numbers, world.number
    cost = env.waiting_time + route.held_weight * env.held_time if stepped else env.charged
    numbers[REWARD, column], env.charged = (env.charged - cost) * route.per_passenger, cost
    numbers[TIME, column] = env.time
    numbers[ARRIVED, column] = env.arrived
    numbers[BOARDED, column] = min(env.boarded, env.arrived)
    numbers[WAITING_TIME, column] = env.waiting_time
    numbers[HELD_TIME, column] = env.held_time
    numbers[LEFT_BEHIND, column] = env.left_behind
    if route.event_driven:
        numbers[ELAPSED, column] = env.time - env.began
        numbers[BUS, column] = env.asked
        numbers[STOP, column] = world.buses[env.asked].stop
    outcome.finished[column] = env.finished
    observe(world, outcome.observations[column])


@pasted
def world_of(parameters: Parameters, state: State, log: Log, number: int) -> World:
    row = min(number, len(parameters.routes) - 1)
    return World(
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
    )


@entry
def run(
    parameters: Parameters,
    state: State,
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
    if job & CHECK and not _valid(actions, parameters.routes[0].event_driven):
        return BAD_ACTION
    for number in range(first, beyond):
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
                _act(world, actions[number])
        if stepping or restarting or resuming:
            until = NEVER if route.event_driven else env.steps * route.decision_interval
            if not advance(world, route.horizon if until > route.horizon - route.tie else until):
                return number
            env.finished = stepping and env.time >= route.horizon
        _report(world, stepping, outcome)
    return DONE
