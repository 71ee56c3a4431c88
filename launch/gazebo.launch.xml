<?xml version="1.0"?>
<!-- A whole survey in Gazebo Harmonic, among the same buildings that the simulated radio and the planner see. -->
<launch>
  <arg name="config" default="$(find-pkg-share radio_survey)/config/gazebo.yaml" description="The parameter file."/>
  <arg name="out" default="$(command 'date +out/gazebo-%Y%m%d-%H%M%S')"
       description="The folder for the world, the survey file and the report. Name an earlier one to resume."/>
  <arg name="world" default="demo" description="demo, open, a site's .npz file, or a file of buildings such as .osm."/>
  <arg name="budget" default="1500m" description="What the flight may spend, such as 2km or 5min."/>
  <arg name="autostart" default="false" description="Take off without waiting for the service start."/>
  <arg name="gui" default="true" description="Show Gazebo's window."/>
  <arg name="namespace" default="" description="The namespace of every node."/>
  <arg name="page" default="true" description="Serve the live page, on this computer alone unless `config` says otherwise."/>
  <arg name="rviz" default="false" description="Show the survey in RViz."/>

  <!-- With no way to reach Gazebo, this fails before anything has started. -->
  <let name="bridged" value="$(command '$(find-pkg-prefix radio_survey)/lib/radio_survey/bridge check' ignore)"/>

  <!-- Closing Gazebo ends the launch, and the estimator then writes its report. -->
  <node pkg="radio_survey" exec="gazebo" name="gazebo" namespace="$(var namespace)" output="screen"
        on_exit="shutdown">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="out" value="$(var out)"/>
    <param name="gui" value="$(var gui)"/>
  </node>
  <node pkg="radio_survey" exec="bridge" name="bridge" namespace="$(var namespace)" output="screen"
        respawn="true" respawn_delay="0.5" respawn_max_retries="10"/>
  <node pkg="radio_survey" exec="scene" name="scene" namespace="$(var namespace)" output="screen" if="$(var gui)">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
  </node>

  <!-- Under ros_gz_bridge, Gazebo flies its last command until a vehicle node that died has come back. -->
  <node pkg="radio_survey" exec="vehicle" name="vehicle" namespace="$(var namespace)" output="screen"
        respawn="true" respawn_delay="0.5" respawn_max_retries="10">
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
  <node pkg="radio_survey" exec="estimator" name="estimator" namespace="$(var namespace)" output="screen"
        on_exit="shutdown" sigterm_timeout="60">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="out" value="$(var out)"/>
  </node>
  <node pkg="radio_survey" exec="planner" name="planner" namespace="$(var namespace)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
  </node>
  <node pkg="radio_survey" exec="page" name="page" namespace="$(var namespace)" output="screen" if="$(var page)">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
  </node>

  <include file="$(find-pkg-share radio_survey)/launch/rviz.launch.xml" if="$(var rviz)">
    <arg name="namespace" value="$(var namespace)"/>
  </include>
</launch>
