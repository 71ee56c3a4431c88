# The newest estimate of each source that could be located.

std_msgs/Header header
Transmitter[] transmitters
