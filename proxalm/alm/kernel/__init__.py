"""The compiled projection. `year.py` lists the steps; the other modules hold their formulas."""
