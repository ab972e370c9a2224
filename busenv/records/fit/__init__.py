"""From the service as it ran to a scenario, and how well it fits."""
