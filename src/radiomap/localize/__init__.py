"""Where a receiver or a transmitter is."""
