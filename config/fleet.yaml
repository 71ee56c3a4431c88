# Several built-in vehicles and radios among the buildings of the demo site, for fleet.launch.xml.
# Every parameter is described in docs/ros.md.

/**:
  ros__parameters:
    use_sim_time: true
    world: demo
    vehicles: 3
    separation_m: 10.0

/**/vehicle:
  ros__parameters:
    backend: sim
    autostart: true
    time_scale: 6.0
    budget: 800m
    speed_m_s: 8.0
    acceleration_m_s2: 3.0
    planner_timeout_s: 10.0
    hold_s: 30.0

/**/radio:
  ros__parameters:
    driver: sim
    period_s: 0.4
    noise_db: 1.0

# One vehicle's own values go under its name. This radio reads 3 dB too high:
# /**/drone2/radio:
#   ros__parameters:
#     offset_db: 3.0

/**/estimator:
  ros__parameters:
    estimator: auto
    refresh_s: 0.3
    threshold_dbm: -60.0

/**/planner:
  ros__parameters:
    planner: auto
