# For drone.launch.xml, whose arguments set area, connection, listen_only and out. Copy this file, and give the drone
# and the ground station the same copy. Every parameter is described in docs/ros.md.

/**:
  ros__parameters:
    heights_m: [30.0]   # Above the place of take-off; with a terrain, above the ground below.
    clearance_m: 5.0    # Must cover the GPS's error, the wind and the obstacle map's error.
    # terrain: [N48E011.hgt]       # An elevation model that covers the fence; see docs/terrain.md.
    # origin: [48.1372, 11.5756]   # A fleet needs it: the latitude and longitude of (0, 0), the same for all.

/**/vehicle:
  ros__parameters:
    backend: mavlink
    budget: 10min
    reserve: 0.3
    endurance_s: 900.0
    top_airspeed_m_s: 15.0  # What it can keep up against a wind.
    battery_type: lipo  # Or li-ion; none for any other.
    speed_m_s: 5.0
    ceiling_m: 120.0
    planner_timeout_s: 5.0
    hold_s: 10.0
    # waive: [computer-id]   # Checks whose failure you accept; see docs/autopilots.md.

/**/radio:
  ros__parameters:
    driver: iw-link     # See docs/radios.md.
    sensor: radio
    offset_db: 0.0
    latency_s: 0.0

/**/estimator:
  ros__parameters:
    estimator: auto

/**/planner:
  ros__parameters:
    planner: auto
    needs_readings: true   # No start until the radio's readings reach the map.
