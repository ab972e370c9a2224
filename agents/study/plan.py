"""What a study covers: its cells, and the effort spent on each."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

from busenv.cost import WAITING
from busenv.errors import BusEnvError, unknown
from busenv.scenario import Scenario

LOOP_TIME, SPIKE_PERIOD = 100.0, 300.0
TWO_VISITS = "two-visits"
NOISES = ("none", "late-trains", "random-demand", "all")
MAX_CELLS = 10_000


@dataclass(frozen=True)
class Cell:
    """The paper's loop at one point of the sweep."""

    n_buses: int
    spike_size: float
    regular_rate: float
    capacity: float | None = None
    noise: str = "none"
    berths: int | None = None
    compliance: float = 1.0
    disruption: float = 0.0

    @property
    def name(self) -> str:
        capacity = "none" if self.capacity is None else f"{self.capacity:.10g}"
        name = f"N{self.n_buses}-P{self.spike_size:.10g}-k{self.regular_rate:.10g}-c{capacity}"
        name += f"-{self.noise}" * (self.noise != "none") + f"-b{self.berths}" * bool(self.berths)
        name += f"-bad{self.disruption:.10g}" * bool(self.disruption)
        return name if self.compliance == 1 else f"{name}-obey{self.compliance:.10g}"

    @property
    def as_in_paper(self) -> bool:
        """Whether nothing is random, any number of buses board at once, and drivers obey."""
        return (self.noise, self.berths, self.compliance, self.disruption) == ("none", None, 1, 0)

    def scenario(self) -> Scenario:
        """Late trains have a delay of mean and SD T/10; "all" has both noises and link CV 0.1."""
        if self.noise not in NOISES:
            raise unknown("noise", self.noise, NOISES)
        scenario = Scenario.paper(
            self.n_buses, LOOP_TIME, SPIKE_PERIOD, self.spike_size, self.regular_rate, self.capacity
        )
        station, regular = scenario.stops
        assert station.trains is not None
        delay = LOOP_TIME / 10 if self.noise in ("late-trains", "all") else 0
        poisson = self.noise in ("random-demand", "all")
        trains = replace(station.trains, delay_mean=delay, delay_sd=delay, random_size=poisson)
        return replace(
            scenario,
            name=self.name,
            stops=(replace(station, trains=trains), regular),
            arrivals="poisson" if poisson else "steady",
            link_cv=0.1 if self.noise == "all" else 0,
        ).vary(berths=self.berths, compliance=self.compliance, disruption=self.disruption)


@dataclass(frozen=True)
class Effort:
    """PPO runs with seeds `seed`, `seed + 1`, …; the planner plays a fifth of the episodes."""

    seeds: int
    steps: int
    episodes: int
    seed: int = 0
    cost: str = WAITING


def sweep(
    buses: Iterable[int],
    spike_sizes: Iterable[float],
    regular_rates: Iterable[float],
    capacities: Iterable[float | str | None] = (None,),
    noises: Iterable[str] = ("none",),
    berths: Iterable[int | None] = (None,),
    compliances: Iterable[float] = (1.0,),
) -> tuple[Cell, ...]:
    """Every combination. TWO_VISITS is a capacity at which the fleet takes 2/3 of a spike."""
    cells = []
    for n, size, rate, capacity, noise, room, obeying in product(
        buses, spike_sizes, regular_rates, capacities, noises, berths, compliances
    ):
        limit = max(2 * size // (3 * n), 1) if isinstance(capacity, str) else capacity
        cells.append(
            Cell(n, float(size), float(rate), limit and float(limit), noise, room, float(obeying))
        )
        if len(cells) > MAX_CELLS:
            raise BusEnvError(f"the sweep has more than {MAX_CELLS:,} cells; give fewer values")
    return tuple(dict.fromkeys(cells))


PRESETS = {
    "quick": (sweep((2, 3), (20, 80), (0.1,)), Effort(seeds=2, steps=300_000, episodes=20)),
    "full": (
        sweep((2, 3, 4), (5, 20, 80), (0.01, 0.1))
        + sweep((2, 3, 4), (80,), (0.01, 0.1), (TWO_VISITS,))
        + sweep((2,), (80,), (0.01, 0.1), (None,), NOISES[1:]),
        Effort(seeds=3, steps=600_000, episodes=40),
    ),
    "real-life": (
        sweep((2, 3), (80,), (0.01, 0.1), berths=(1, 2), compliances=(1, 0.75, 0.5)),
        Effort(seeds=3, steps=600_000, episodes=40),
    ),
}
