"""Incidents and the dispatcher's orders.

The rules reach this package only through `optional` parts. Those do nothing, and are not compiled,
in a scenario without incidents that is played by holding alone.
"""
