"""The survey loop, its budget and its safety state machine."""
