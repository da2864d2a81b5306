"""The command line: thin, with no actuarial logic."""
