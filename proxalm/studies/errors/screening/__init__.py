"""Finds the policies that are likely to be wrong."""
