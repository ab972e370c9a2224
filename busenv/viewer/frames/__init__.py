"""One instant of an episode as a picture: the map, the live diagram and the legend."""

from busenv.viewer.look.library import require_pygame_ce

require_pygame_ce()  # before any of them imports a name that only pygame-ce has
