"""A day's runs as a scenario's stops and buses: a loop, or a timetable."""
