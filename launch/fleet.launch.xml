<?xml version="1.0"?>
<!-- One survey by several built-in vehicles, faster than real time. For real ones, see fleet_vehicle.launch.xml. -->
<launch>
  <arg name="vehicles" default="3" description="How many fly, from 1 to 8.">
    <choice value="1"/><choice value="2"/><choice value="3"/><choice value="4"/>
    <choice value="5"/><choice value="6"/><choice value="7"/><choice value="8"/>
  </arg>
  <arg name="config" default="$(find-pkg-share radio_survey)/config/fleet.yaml" description="The parameter file."/>
  <arg name="out" default="$(command 'date +out/fleet-%Y%m%d-%H%M%S')"
       description="The folder for the report and each vehicle's survey file. Name an earlier one to resume its survey."/>
  <arg name="world" default="demo" description="demo, open, hills, a site's .npz file, or a file of buildings such as .osm."/>
  <arg name="terrain" default="&quot;''&quot;" description="An elevation model under the world. Name it here, not in `config`."/>
  <arg name="budget" default="800m" description="What each flight may spend, such as 2km, 5min or 60%."/>
  <arg name="planner" default="auto" description="The planning method."/>
  <arg name="estimator" default="auto" description="The mapping method."/>
  <arg name="autostart" default="true" description="Take off without waiting for each vehicle's service start."/>
  <arg name="namespace" default="" description="The namespace of the shared nodes. Each vehicle's lies under it."/>
  <arg name="page" default="true" description="Serve the live page, on this computer alone unless `config` says otherwise."/>
  <arg name="rviz" default="false" description="Show the survey in RViz."/>

  <set_parameter name="terrain" value="$(var terrain)"/>

  <!-- The included file shares the arguments above. -->
  <let name="simulated" value="true"/>
  <let name="one" value="$(find-pkg-share radio_survey)/launch/fleet_vehicle.launch.xml"/>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 1')">
    <arg name="name" value="drone1"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 2')">
    <arg name="name" value="drone2"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 3')">
    <arg name="name" value="drone3"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 4')">
    <arg name="name" value="drone4"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 5')">
    <arg name="name" value="drone5"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 6')">
    <arg name="name" value="drone6"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 7')">
    <arg name="name" value="drone7"/>
  </include>
  <include file="$(var one)" if="$(eval '$(var vehicles) >= 8')">
    <arg name="name" value="drone8"/>
  </include>

  <node pkg="radio_survey" exec="estimator" name="estimator" namespace="$(var namespace)" output="screen"
        on_exit="shutdown" sigterm_timeout="60">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="vehicles" value="$(var vehicles)"/>
    <param name="out" value="$(var out)"/>
    <param name="estimator" value="$(var estimator)"/>
  </node>
  <node pkg="radio_survey" exec="planner" name="planner" namespace="$(var namespace)" output="screen">
    <param from="$(var config)"/>
    <param name="world" value="$(var world)"/>
    <param name="vehicles" value="$(var vehicles)"/>
    <param name="planner" value="$(var planner)"/>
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
