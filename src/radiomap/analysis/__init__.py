"""Queries, coverage, method comparison and localization on maps and readings."""
