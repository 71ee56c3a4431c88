<?xml version="1.0"?>
<!-- A whole survey in Gazebo Harmonic, among the same buildings that the simulated radio and the planner see. -->
<launch>
  <arg name="config" default="$(find-pkg-share radio_survey)/config/gazebo.yaml" description="The parameter file."/>
  <arg name="out" default="$(command 'date +out/gazebo-%Y%m%d-%H%M%S')"
       description="The folder for the world, the survey file and the report. Name an earlier one to resume."/>
  <arg name="world" default="demo" description="demo, open, hills, a site's .npz file, or a file of buildings such as .osm."/>
  <arg name="budget" default="1500m" description="What the flight may spend, such as 2km or 5min."/>
  <arg name="autostart" default="false" description="Take off without waiting for the service start."/>
  <arg name="vehicles" default="0" description="Fly a fleet of so many, drone1 and so on, each with this budget."/>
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
    <param name="vehicles" value="$(var vehicles)"/>
    <param name="out" value="$(var out)"/>
    <param name="gui" value="$(var gui)"/>
  </node>
  <node pkg="radio_survey" exec="bridge" name="bridge" namespace="$(var namespace)" output="screen"
        respawn="true" respawn_delay="0.5" respawn_max_retries="10">
    <param name="vehicles" value="$(var vehicles)"/>
  </node>
  <node pkg="radio_survey" exec="scene" name="scene" namespace="$(var namespace)" output="screen" if="$(var gui)">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="vehicles" value="$(var vehicles)"/>
  </node>

  <let name="one" value="$(find-pkg-share radio_survey)/launch/gazebo_vehicle.launch.xml"/>
  <include file="$(var one)" if="$(eval '$(var vehicles) == 0')">
    <arg name="own" value="$(var namespace)"/>
    <arg name="budget" value="$(var budget)"/><arg name="autostart" value="$(var autostart)"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 1')">
    <arg name="own" value="$(var namespace)/drone1"/>
    <arg name="budget" value="$(var budget)"/><arg name="autostart" value="$(var autostart)"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 2')">
    <arg name="own" value="$(var namespace)/drone2"/>
    <arg name="budget" value="$(var budget)"/><arg name="autostart" value="$(var autostart)"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 3')">
    <arg name="own" value="$(var namespace)/drone3"/>
    <arg name="budget" value="$(var budget)"/><arg name="autostart" value="$(var autostart)"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 4')">
    <arg name="own" value="$(var namespace)/drone4"/>
    <arg name="budget" value="$(var budget)"/><arg name="autostart" value="$(var autostart)"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 5')">
    <arg name="own" value="$(var namespace)/drone5"/>
    <arg name="budget" value="$(var budget)"/><arg name="autostart" value="$(var autostart)"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 6')">
    <arg name="own" value="$(var namespace)/drone6"/>
    <arg name="budget" value="$(var budget)"/><arg name="autostart" value="$(var autostart)"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 7')">
    <arg name="own" value="$(var namespace)/drone7"/>
    <arg name="budget" value="$(var budget)"/><arg name="autostart" value="$(var autostart)"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 8')">
    <arg name="own" value="$(var namespace)/drone8"/>
    <arg name="budget" value="$(var budget)"/><arg name="autostart" value="$(var autostart)"/>
  </include>

  <node pkg="radio_survey" exec="estimator" name="estimator" namespace="$(var namespace)" output="screen"
        on_exit="shutdown" sigterm_timeout="60">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="vehicles" value="$(var vehicles)"/>
    <param name="out" value="$(var out)"/>
  </node>
  <node pkg="radio_survey" exec="planner" name="planner" namespace="$(var namespace)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="vehicles" value="$(var vehicles)"/>
  </node>
  <node pkg="radio_survey" exec="page" name="page" namespace="$(var namespace)" output="screen" if="$(var page)">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="vehicles" value="$(var vehicles)"/>
  </node>

  <include file="$(find-pkg-share radio_survey)/launch/rviz.launch.xml" if="$(var rviz)">
    <arg name="namespace" value="$(var namespace)"/>
  </include>
</launch>
