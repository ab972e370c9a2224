"""The general view, which means the same on every route. It follows from the standard one."""
