"""Tables of boardings and alightings, as agencies publish them."""

from busenv.ridership.settings import Ridership

__all__ = ["Ridership"]
