"""A fixed fleet that goes round for ever, with one queue at each stop."""
