<?xml version="1.0"?>
<!-- A map from a robot that something else drives, such as Nav2. It commands nothing. See docs/ros.md. -->
<launch>
  <arg name="position" default="tf" description="What says where the robot is: tf, or odom."/>
  <arg name="antenna_frame" default="''" description="The antenna's frame. Empty takes base_link, or the odometry's child."/>
  <arg name="odom" default="odom" description="With position odom: the Odometry topic."/>
  <arg name="tf" default="tf" description="The robot's TF topic: in the namespace as with Nav2, or /tf."/>
  <arg name="area" default="''" description="A file with the map's outline and the walls."/>
  <arg name="config" default="$(find-pkg-share radio_survey)/config/robot.yaml" description="The parameter file."/>
  <arg name="out" default="$(command 'date +out/robot-%Y%m%d-%H%M%S')"
       description="The folder for the survey file and the report. Name an earlier one to resume its survey."/>
  <arg name="use_sim_time" default="false" description="Follow /clock, as in a simulator or a bag that is played."/>
  <arg name="namespace" default="" description="The namespace of every node."/>
  <arg name="page" default="true" description="Serve the live page, on this computer alone unless `config` says otherwise."/>
  <arg name="rviz" default="false" description="Show the survey in RViz."/>

  <node pkg="radio_survey" exec="radio" name="radio" namespace="$(var namespace)" output="screen"
        respawn="true" respawn_delay="1">
    <param from="$(var config)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
  <node pkg="radio_survey" exec="measurement" name="measurement" namespace="$(var namespace)" output="screen"
        respawn="true" respawn_delay="1">
    <param from="$(var config)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <param name="out" value="$(var out)"/>
    <param name="position" value="$(var position)"/>
    <param name="antenna_frame" value="$(var antenna_frame)"/>
    <remap from="odom" to="$(var odom)"/>
    <remap from="/tf" to="$(var tf)"/>
    <remap from="/tf_static" to="$(var tf)_static"/>
  </node>
  <node pkg="radio_survey" exec="estimator" name="estimator" namespace="$(var namespace)" output="screen"
        respawn="true" respawn_delay="1" sigterm_timeout="60">
    <param from="$(var config)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <param name="area" value="$(var area)"/>
    <param name="out" value="$(var out)"/>
  </node>
  <node pkg="radio_survey" exec="page" name="page" namespace="$(var namespace)" output="screen" if="$(var page)">
    <param from="$(var config)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <param name="area" value="$(var area)"/>
  </node>

  <include file="$(find-pkg-share radio_survey)/launch/rviz.launch.xml" if="$(var rviz)">
    <arg name="namespace" value="$(var namespace)"/>
  </include>
</launch>
