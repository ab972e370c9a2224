"""What is simulated: a route, its fleet and its passengers."""

from busenv.scenario.incidents import Incident
from busenv.scenario.model import Scenario, ScenarioLike
from busenv.scenario.stops import Stop, Trains
from busenv.scenario.trips import Pattern, Trip
from busenv.scenario.turn_backs import TurnBack

__all__ = ["Incident", "Pattern", "Scenario", "ScenarioLike", "Stop", "Trains", "Trip", "TurnBack"]
