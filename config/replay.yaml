# For replay.launch.xml. Every parameter is described in docs/ros.md.

/**/replay:
  ros__parameters:
    clock_offset_s: 0.0

/**/estimator:
  ros__parameters:
    refresh_s: 1.0
    threshold_dbm: -90.0
