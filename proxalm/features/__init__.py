"""Risk factors, shocked valuations and model points."""
