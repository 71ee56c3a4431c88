"""The papers' mapping methods and their baselines."""

CLASSICAL: dict[str, str] = {}
