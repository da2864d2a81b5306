"""Alarms when deaths or lapses drift from their assumptions."""
