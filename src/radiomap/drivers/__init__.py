"""Hardware drivers: autopilots, Gazebo and radios."""
