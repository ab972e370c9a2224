"""Buses that run timetabled trips, with a queue for each choice of buses at a stop."""
