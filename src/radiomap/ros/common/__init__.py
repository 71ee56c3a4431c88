"""What the nodes share: parameters, QoS, conversions and worker threads."""
