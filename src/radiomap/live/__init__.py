"""The map during a flight, independent of ROS."""
