"""Inference with the trained networks: their inputs, the shipped weights, and the use of their outputs."""
