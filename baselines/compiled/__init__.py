"""The built-in rules as compiled code, so that an episode needs no call back to Python."""
