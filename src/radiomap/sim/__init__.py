"""Radio worlds and a vehicle model."""
