<?xml version="1.0"?>
<!-- A whole survey in Gazebo Harmonic, among the same buildings that the simulated radio and the planner see. -->
<launch>
  <arg name="config" default="$(find-pkg-share radio_survey)/config/gazebo.yaml" description="The parameter file."/>
  <arg name="out" default="$(command 'date +out/gazebo-%Y%m%d-%H%M%S')"
       description="The folder for the world, the survey file and the report. Name an earlier one to resume."/>
  <arg name="world" default="demo" description="demo, open, or the path of a site's .npz file."/>
  <arg name="budget" default="1500m" description="What the flight may spend, such as 2km or 5min."/>
  <arg name="autostart" default="false" description="Take off without waiting for the service start."/>
  <arg name="gui" default="true" description="Show Gazebo's window."/>
  <arg name="namespace" default="" description="The namespace of every node."/>
  <arg name="rviz" default="false" description="Show the survey in RViz."/>

  <node pkg="radio_survey" exec="gazebo" name="gazebo" namespace="$(var namespace)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="out" value="$(var out)"/>
    <param name="gui" value="$(var gui)"/>
  </node>
  <!-- Each topic goes one way: a two-way bridge silences the clock. -->
  <node pkg="ros_gz_bridge" exec="parameter_bridge" name="bridge" namespace="$(var namespace)" output="screen"
        args="/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock
              /quadcopter/odometry@nav_msgs/msg/Odometry[gz.msgs.Odometry
              /quadcopter/cmd_vel@geometry_msgs/msg/Twist]gz.msgs.Twist
              /quadcopter/enable@std_msgs/msg/Bool]gz.msgs.Boolean">
    <remap from="/quadcopter/odometry" to="gazebo/odometry"/>
    <remap from="/quadcopter/cmd_vel" to="gazebo/cmd_vel"/>
    <remap from="/quadcopter/enable" to="gazebo/enable"/>
  </node>

  <!-- Gazebo flies its last command for ever, so a vehicle node that dies must come back to stop it. -->
  <node pkg="radio_survey" exec="vehicle" name="vehicle" namespace="$(var namespace)" output="screen"
        respawn="true" respawn_delay="0.5">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="budget" value="$(var budget)"/>
    <param name="autostart" value="$(var autostart)"/>
  </node>
  <node pkg="radio_survey" exec="radio" name="radio" namespace="$(var namespace)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
  </node>
  <node pkg="radio_survey" exec="measurement" name="measurement" namespace="$(var namespace)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="out" value="$(var out)"/>
  </node>
  <node pkg="radio_survey" exec="estimator" name="estimator" namespace="$(var namespace)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="out" value="$(var out)"/>
  </node>
  <node pkg="radio_survey" exec="planner" name="planner" namespace="$(var namespace)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
  </node>

  <include file="$(find-pkg-share radio_survey)/launch/rviz.launch.xml" if="$(var rviz)">
    <arg name="namespace" value="$(var namespace)"/>
  </include>
</launch>
