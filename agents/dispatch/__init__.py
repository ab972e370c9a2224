"""Agents that answer one bus at a time, with a hold or an order, and their training."""
