"""Torch networks, their losses and their training."""
