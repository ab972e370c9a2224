"""What a feed runs on one day: its runs, their buses, and the trains near them."""
