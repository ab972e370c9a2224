"""Where things go: roads, stops and names on a map, and lines in a time-space diagram."""
