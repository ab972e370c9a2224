"""An agency's tables, read as visits on one clock."""
