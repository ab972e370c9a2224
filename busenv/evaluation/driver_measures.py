"""What an episode asks of the drivers."""

from __future__ import annotations

import math

import numpy as np

from busenv.trace import Trace


def driver_figures(trace: Trace, start: float) -> dict[str, float]:
    """How late a trip ends on average, and how much of the planned rest after it that takes."""
    figures = dict.fromkeys(("late_finish", "rest_lost"), math.nan)
    if trace.scenario.timetabled:
        service, visits = trace.scenario.service, trace.visits
        ends = visits[service.calls["last"][visits["call"]] & (visits["arrival"] >= start)]
        calls = service.calls[ends["call"]]
        late = (ends["arrival"] - calls["departure"]).clip(0)
        # A bus takes its least layover in any case, and a last trip has no rest after it.
        lost = np.minimum(late, spare := service.spare[calls["trip"]])[np.isfinite(spare)]
        for name, values in zip(figures, (late, lost), strict=True):
            figures[name] = float(values.mean()) if len(values) else math.nan
    return figures
