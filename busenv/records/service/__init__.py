"""From visits to the service as it ran: its trips, patterns and timetable."""
