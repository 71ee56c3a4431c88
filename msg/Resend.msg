# Asks the publisher of a stream of Measurements for what the subscriber has missed.

string stream
uint64 first  # The first measurement that is missing.
