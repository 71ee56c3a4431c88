"""One vehicle's guidance and safety: geofence, budget, setpoints and the state machine."""
