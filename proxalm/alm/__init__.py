"""The reference simulator: arrays in, results out."""
