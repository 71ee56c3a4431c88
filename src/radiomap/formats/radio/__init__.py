"""Radios' own messages and names, shared by the log readers and the live drivers."""
