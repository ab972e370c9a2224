"""Frames on a screen: playback, the game, and an environment's `render`."""
