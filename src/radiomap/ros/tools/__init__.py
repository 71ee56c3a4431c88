"""The demo, and a launcher for machines without `ros2 launch`."""
