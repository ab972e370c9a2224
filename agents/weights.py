"""The actor as plain weights, which run on NumPy."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
NO_MARGINS = np.zeros(0, np.float32)


class Weights(NamedTuple):
    """The layers of `network.SharedPolicy`'s actor. `fleet` is zero if a bus sees only itself."""

    embed: Array
    embed_bias: Array
    own: Array
    fleet: Array
    hidden_bias: Array
    choose: Array
    choose_bias: Array
    margins: Array = NO_MARGINS  # only a dispatching agent has any; see `dispatch.margins`

    def _embedded(self, rows: Array) -> Array:
        return np.asarray(np.maximum(rows @ self.embed + self.embed_bias, 0))

    def _chosen(self, embedded: Array, context: Array) -> Array:
        hidden = np.maximum(embedded @ self.own + context, 0)
        return np.asarray(hidden @ self.choose + self.choose_bias)

    def alone(self, rows: Array) -> Array:
        """The logits of single views, as [row, choice], without the rest of the fleet."""
        return self._chosen(self._embedded(rows), self.hidden_bias)

    def logits(self, views: Array, say: Array) -> Array:
        """The logits of the buses that have a `say`, given views as [step, bus, feature]."""
        if not self.fleet.any():
            return self.alone(views[say])
        embedded = self._embedded(views.reshape(-1, views.shape[-1])).reshape(*say.shape, -1)
        context = embedded.mean(1) @ self.fleet + self.hidden_bias
        return self._chosen(embedded[say], context[say.nonzero()[0]])
