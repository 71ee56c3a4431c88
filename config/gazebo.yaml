# For gazebo.launch.xml, whose arguments set world, budget, autostart, vehicles, gui and out.
# Every parameter is described in docs/ros.md.

/**:
  ros__parameters:
    use_sim_time: true
    clearance_m: 2.0

/**/vehicle:
  ros__parameters:
    backend: gazebo
    speed_m_s: 8.0
    # Simulated time runs on while a busy computer holds a node up.
    pose_timeout_s: 3.0
    planner_timeout_s: 10.0
    hold_s: 30.0

/**/radio:
  ros__parameters:
    driver: sim
    period_s: 0.4
    noise_db: 1.0

/**/estimator:
  ros__parameters:
    estimator: auto
    threshold_dbm: -70.0

/**/planner:
  ros__parameters:
    planner: auto
