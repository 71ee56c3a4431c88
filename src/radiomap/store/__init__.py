"""The survey database."""
