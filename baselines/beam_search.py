"""Beam search over hold/go sequences, on the engine itself."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.engine.simulation import Simulation
from busenv.engine.state import State
from busenv.engine.status import stands
from busenv.envs.wrappers import holds_from, number_from
from busenv.task import Task

Array = NDArray[Any]
_CHILDREN = 6  # room for each state of the beam, on average; the worst states may get none
_GRAIN = 0.25  # states whose buses and queues agree to this share of a step are merged


class _Beam:
    """A batch of states at one instant, with buses and stops along the first axis."""

    def __init__(self, task: Task, state: State, count: int) -> None:
        scene = state.scene(task.scenario, slice(count))
        self.task, self.now = task, float(state.time[0])
        self.stop, self.arrives_in = map(np.ascontiguousarray, (scene.stop.T, scene.arrives_in.T))
        self.queues, self.loads, self.rooms = scene.queues.T, scene.loads.T, scene.rooms.T
        self.positions, self.standing = scene.positions.T, stands(scene.status.T)
        self.full = (self.rooms <= 0) & (self.arrives_in == 0)
        self.rates, self.trains_in = scene.inflows[0], scene.trains_in[0]

    def choices(self) -> Array:
        """The buses whose next action can matter, as bits."""
        controls = np.array([stop.control for stop in self.task.scenario.stops])
        return number_from(
            (controls[self.stop] & (self.arrives_in < self.task.decision_interval)).T
        )

    def cells(self) -> Array:
        """A hash that near-equal states share, whatever the order of equally fast buses."""
        scenario, grain = self.task.scenario, _GRAIN * self.task.decision_interval
        crowd = grain * scenario.boarding_rate
        buses = np.ceil(self.positions / grain - 1e-6) * 0.754877666 + self.full * 0.3183
        buses += np.ceil(self.loads / (4 * crowd)) * 0.569840291
        buses += np.array(scenario.bus_speeds or [0.0])[:, None]
        queues = np.ceil(self.queues / crowd) * 0.6180339887 + np.arange(len(self.queues))[:, None]
        parts = np.concatenate([buses + 0.5, -queues * np.pi]).view(np.uint64)
        parts = (parts ^ (parts >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
        return np.asarray((parts ^ (parts >> np.uint64(32))).sum(axis=0))

    def outlook(self) -> Array:
        """A rough wait still to come, from the queues, the next trains and the buses' spacing."""
        scenario = self.task.scenario
        loop, total = scenario.loop_time, np.zeros(self.queues.shape[1])
        for index, stop in enumerate(scenario.stops):
            away = (scenario.positions[index] - self.positions) % loop
            here = self.standing & (self.stop == index)
            away += loop * (here & (self.rooms <= 0))
            limit = min(stop.boarding_limit or np.inf, scenario.capacity or np.inf)
            rooms = np.where(here & (self.rooms > 0), self.rooms, limit)
            order = away.argsort(axis=0)
            away, rooms = np.take_along_axis(away, order, 0), np.take_along_axis(rooms, order, 0)
            total += self._clearing(self.queues[index], away, rooms, limit)
            gaps = np.diff(away, axis=0, prepend=0, append=away[:1] + loop)
            total += self.rates[index] / 2 * ((gaps**2).sum(axis=0) - away[0] * gaps[-1])
            if stop.trains and self.trains_in[index] < loop:
                late = np.maximum(away - self.trains_in[index], 0)
                total += self._clearing(stop.trains.size, late, rooms, limit)
        return total

    def riding(self) -> Array:
        """A rough time on board still to come, for those who ride or wait now."""
        scenario = self.task.scenario
        ride = scenario.loop_time / len(scenario.stops)  # at least to the next stop
        left = np.where(self.standing, ride, self.arrives_in)
        return np.asarray((self.loads * left).sum(axis=0) + self.queues.sum(axis=0) * ride)

    def _clearing(self, crowd: Array | float, away: Array, rooms: Array, limit: float) -> Array:
        """The waiting time of a crowd whose buses come after `away`, in order, with `rooms`."""
        scenario, fleet = self.task.scenario, len(away)
        rate, sharing = scenario.boarding_rate, np.arange(1, fleet + 1)[:, None]
        done = ((crowd / rate + away.cumsum(axis=0)) / sharing).min(axis=0)
        shared: Array = rate / 2 * np.maximum(done**2 - away**2, 0).sum(axis=0)
        if limit == np.inf:
            return shared
        # Each bus takes what it can, and the rest wait for its next lap.
        comes = np.concatenate([away, away + scenario.loop_time + rooms / rate])
        rooms = np.concatenate([rooms, np.full_like(rooms, limit)])
        taken = np.diff(np.minimum(rooms.cumsum(axis=0), crowd), axis=0, prepend=0)
        boarding = np.minimum(taken, crowd / fleet) / (2 * rate)
        stranded = (crowd - taken.sum(axis=0)) * (comes[0] + 2 * scenario.loop_time)
        return np.asarray(np.maximum(shared, (taken * (comes + boarding)).sum(axis=0) + stranded))


def search(task: Task, start: State, number: int, beam: int, overrun: float = 0.0) -> Array:
    """The cheapest hold/go sequence found from environment `number` of `start` to the horizon.

    It looks `overrun` past the horizon, so that the plan does not let service slide at the end.
    """
    fleet, longer = task.scenario.n_buses, task.but(horizon=task.horizon + overrun)
    room = max(beam * min(_CHILDREN, 2**fleet), 2**fleet)
    parents, children = Simulation(longer, room), Simulation(longer, room)
    outcome, actions = children.new_outcome(), np.arange(2**fleet)
    children.state.gather(start, np.array([number]))
    children.state.finished[:] = False
    view, kept, history = _Beam(task, children.state, 1), np.array([0]), []
    while view.now < longer.horizon:
        parent, action = np.nonzero(actions & ~view.choices()[kept, None] == 0)
        parent, action = parent[:room], action[:room]
        parents, children = children, parents
        children.state.gather(parents.state, kept[parent])
        children.actions[: len(action)] = holds_from(action, fleet)
        children.step_first(len(action), outcome)
        view = _Beam(task, children.state, len(action))
        promise = task.weights.of(outcome.parts[:, : len(action)])
        if view.now < longer.horizon:
            promise += task.weights.wait * view.outlook()
            promise += task.weights.ride and task.weights.ride * view.riding()
        order = np.argsort(promise, kind="stable")
        _, firsts = np.unique(view.cells()[order], return_index=True)
        kept = order[np.sort(firsts)[:beam]]
        history.append((parent[kept].astype(np.int32), action[kept].astype(np.uint8)))
    plan, best = [], 0
    for came_from, took in reversed(history):
        plan.append(took[best])
        best = came_from[best]
    return holds_from(np.array(plan[::-1], np.int64), fleet)
