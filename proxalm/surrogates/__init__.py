"""Model families, intervals, explanations, and the saved form of a model."""
