"""Simulated futures, for `lookahead`."""
