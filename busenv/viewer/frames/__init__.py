"""One instant of an episode as a picture: the map, the live diagram and the legend."""
