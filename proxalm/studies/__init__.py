"""The studies that set and check the assumptions. Each is a function `run`, with a report beside it."""
