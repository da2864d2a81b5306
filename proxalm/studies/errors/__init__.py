"""How far a Best Estimate can be wrong: its data, its laws, its projection, and the budget of them all."""
