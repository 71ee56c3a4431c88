# For robot.launch.xml, whose arguments set position, antenna_frame, area and out. Copy this file to change it.
# Every parameter is described in docs/ros.md.

/**:
  ros__parameters:
    frame_id: map       # odom for a robot that has no localization.
    heights_m: [1.0]    # Whatever in `area` reaches this height is an obstacle.

/**/radio:
  ros__parameters:
    driver: iw-link     # See docs/radios.md.
    sensor: radio
    offset_db: 0.0
    latency_s: 0.0

/**/estimator:
  ros__parameters:
    estimator: auto
