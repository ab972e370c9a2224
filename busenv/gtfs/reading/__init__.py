"""A feed's tables as they are written, checked and streamed."""
