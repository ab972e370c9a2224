"""Every HTML page, and what a notebook shows. `page.py` has the parts that they share."""
