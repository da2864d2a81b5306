"""Designs, labelling, tuning and validation."""
