"""Checking that a policy and the env that it was made for see the same observations and actions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError
from busenv.policies.wrapping import batches_of, changing_layers, names_of, unknown_layers

Array = NDArray[Any]


class StepCheck:
    """Refuses wrappers that change what a policy sees or does.

    A wrapper of a known kind is refused at once. Any other can only be judged by its steps, so
    under one each `predict` is compared with the state of the env inside.
    """

    def __init__(self, env: Any) -> None:
        if changing := changing_layers(env):
            raise BusEnvError(
                f"{names_of(changing)} changes the env's observations or actions, and this policy "
                "needs them as they are; play it in an env without that wrapper"
            )
        self._batches, self._suspects = batches_of(env), names_of(unknown_layers(env))
        self._task = self._batches[0].task
        self._last: tuple[Array, Array] | None = None  # the envs' records, and the actions given

    def _refusal(self, what: str) -> BusEnvError:
        return BusEnvError(
            f"{what}, so {self._suspects} seems to change observations or actions; play this "
            "policy in an env without that wrapper. If it changes neither, pass make_policy the "
            "env inside it, such as env.unwrapped"
        )

    def _records(self) -> Array:
        """Each env's episode and its steps so far, as two rows."""
        states = [batch.simulation.state for batch in self._batches]
        return np.hstack([np.stack([state.key.astype(np.int64), state.steps]) for state in states])

    def _present(self) -> Array:
        return np.concatenate([b.shown(b.present().observations) for b in self._batches])

    def _check_last_step(self) -> None:
        if self._last is None:
            return
        (before, given), now = self._last, self._records()
        steps = np.where(now[0] == before[0], now[1] - before[1], 0)
        received = np.concatenate([batch.simulation.actions for batch in self._batches])
        if (steps > 1).any():
            raise self._refusal("the env took several steps for one action")
        if not np.allclose(received[steps == 1], given[steps == 1], atol=1e-6):
            raise self._refusal("the env did not receive the policy's last action")

    def before(self, observations: Array) -> bool:
        """Check what `predict` was given. True if it is watched and covers every env, in order."""
        if not self._suspects or not all(batch.started for batch in self._batches):
            return False
        self._check_last_step()
        self._last, present = None, self._present()
        if observations.shape[-1] == self._task.view_size:
            present = self._task.views(present).reshape(-1, self._task.view_size)
        seen = np.atleast_2d(observations).astype(present.dtype)
        if np.array_equal(seen, present):
            return True
        if not {row.tobytes() for row in seen} <= {row.tobytes() for row in present}:
            raise self._refusal("the observation is not the env's present one")
        return False

    def after(self, actions: Any) -> None:
        """Keep the answer to observations that `before` was true of, to check at the next call."""
        records = self._records()
        given = np.reshape(actions, (records.shape[1], self._task.actions.width)).astype(float)
        self._last = records, given
