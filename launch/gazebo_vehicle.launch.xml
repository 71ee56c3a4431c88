<?xml version="1.0"?>
<!-- The nodes of one quadcopter in Gazebo. gazebo.launch.xml includes it, and its arguments hold here too. -->
<launch>
  <arg name="config" default="$(find-pkg-share radio_survey)/config/gazebo.yaml" description="The parameter file."/>
  <arg name="out" default="out" description="The survey's folder."/>
  <arg name="world" default="demo" description="The site."/>
  <arg name="budget" default="1500m" description="What the flight may spend."/>
  <arg name="autostart" default="false" description="Take off without waiting for the service start."/>
  <arg name="vehicles" default="0" description="How many the fleet has."/>
  <arg name="own" default="" description="The namespace of these nodes."/>

  <!-- Under ros_gz_bridge, Gazebo flies its last command until a vehicle node that died has come back. -->
  <node pkg="radio_survey" exec="vehicle" name="vehicle" namespace="$(var own)" output="screen"
        respawn="true" respawn_delay="0.5" respawn_max_retries="10">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="vehicles" value="$(var vehicles)"/>
    <param name="budget" value="$(var budget)"/>
    <param name="autostart" value="$(var autostart)"/>
  </node>
  <node pkg="radio_survey" exec="radio" name="radio" namespace="$(var own)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="vehicles" value="$(var vehicles)"/>
  </node>
  <node pkg="radio_survey" exec="measurement" name="measurement" namespace="$(var own)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="vehicles" value="$(var vehicles)"/>
    <param name="out" value="$(var out)"/>
  </node>
</launch>
