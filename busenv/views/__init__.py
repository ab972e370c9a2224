"""What a policy sees. The engine writes the standard view, and the others follow from it."""
