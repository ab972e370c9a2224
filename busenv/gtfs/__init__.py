"""Scenarios from GTFS timetables."""

from busenv.gtfs.importer import import_gtfs
from busenv.gtfs.listing import list_routes
from busenv.gtfs.settings import Assumed
from busenv.ridership import Ridership

__all__ = ["Assumed", "Ridership", "import_gtfs", "list_routes"]
