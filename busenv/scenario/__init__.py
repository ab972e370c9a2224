"""What is simulated: a route, its fleet and its passengers."""

from busenv.scenario.model import Scenario, ScenarioLike
from busenv.scenario.stops import Stop, Trains
from busenv.scenario.trips import Pattern, Trip

__all__ = ["Pattern", "Scenario", "ScenarioLike", "Stop", "Trains", "Trip"]
