<?xml version="1.0"?>
<!-- A whole survey with the built-in vehicle and radio, faster than real time. -->
<launch>
  <arg name="config" default="$(find-pkg-share radio_survey)/config/sim.yaml" description="The parameter file."/>
  <arg name="out" default="$(command 'date +out/sim-%Y%m%d-%H%M%S')"
       description="The folder for the survey file and the report. Name an earlier one to resume its survey."/>
  <arg name="world" default="demo" description="demo, open, hills, a site's .npz file, or a file of buildings such as .osm."/>
  <arg name="terrain" default="&quot;''&quot;" description="An elevation model under the world. Name it here, not in `config`."/>
  <arg name="budget" default="2000m" description="What the flight may spend, such as 2km, 5min or 60%."/>
  <arg name="planner" default="auto" description="The planning method."/>
  <arg name="estimator" default="auto" description="The mapping method."/>
  <arg name="autostart" default="true" description="Take off without waiting for the service start."/>
  <arg name="namespace" default="" description="The namespace of every node."/>
  <arg name="page" default="true" description="Serve the live page, on this computer alone unless `config` says otherwise."/>
  <arg name="rviz" default="false" description="Show the survey in RViz."/>

  <set_parameter name="terrain" value="$(var terrain)"/>

  <node pkg="radio_survey" exec="vehicle" name="vehicle" namespace="$(var namespace)" output="screen"
        on_exit="shutdown">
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
    <param name="estimator" value="$(var estimator)"/>
  </node>
  <node pkg="radio_survey" exec="planner" name="planner" namespace="$(var namespace)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="planner" value="$(var planner)"/>
  </node>
  <node pkg="radio_survey" exec="page" name="page" namespace="$(var namespace)" output="screen" if="$(var page)">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
  </node>

  <include file="$(find-pkg-share radio_survey)/launch/rviz.launch.xml" if="$(var rviz)">
    <arg name="namespace" value="$(var namespace)"/>
  </include>
</launch>
