"""The plausibility check between every reader and the map. It mends what is clear, and warns of what is not."""
