"""Autopilots and radios."""
