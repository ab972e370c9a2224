"""A draft's passengers, assumed or counted."""
