<?xml version="1.0"?>
<!-- A survey on a PX4 or ArduCopter drone. Nothing arms until the service `start` is called. See docs/flying.md. -->
<launch>
  <arg name="area" default="''" description="A file with the fence, and any no-fly zones and buildings."/>
  <arg name="terrain" default="&quot;''&quot;" description="An elevation model, for heights above the ground below. Name it here or in `config`."/>
  <arg name="connection" default="udpin:127.0.0.1:14540"
       description="The autopilot: /dev/DEVICE,BAUD or udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT."/>
  <arg name="config" default="$(find-pkg-share radio_survey)/config/drone.yaml" description="The parameter file."/>
  <arg name="out" default="$(command 'date +out/drone-%Y%m%d-%H%M%S')"
       description="The folder for the survey file and the report. Name an earlier one to resume its survey."/>
  <arg name="drone" default="true" description="Run the nodes that belong on the drone: vehicle, radio, measurement."/>
  <arg name="ground" default="true" description="Run the nodes that may be on the ground: estimator, planner."/>
  <arg name="vehicles" default="0" description="How many a fleet has, unless `config` says; 0 for no fleet."/>
  <arg name="listen_only" default="false" description="Map while a pilot flies, and send nothing to the autopilot."/>
  <arg name="mavros" default="false" description="Map while MAVROS holds the autopilot's link."/>
  <arg name="fix" default="mavros/global_position/global" description="With mavros: the NavSatFix topic."/>
  <arg name="namespace" default="" description="The namespace of every node."/>
  <arg name="page" default="true" description="Serve the live page, on this computer alone unless `config` says otherwise."/>
  <arg name="rviz" default="false" description="Show the survey in RViz."/>

  <!-- Set in this way, a default does not undo the parameter file's value. An empty terrain would still undo a list,
       so it goes to terrain_unit, whose default it is. -->
  <let name="empty" value="&quot;''&quot;"/>
  <set_parameter name="$(if $(equals $(var terrain) $(var empty)) terrain_unit terrain)" value="$(var terrain)"/>
  <set_parameter name="vehicles" value="$(var vehicles)"/>

  <group if="$(var drone)">
    <!-- Never respawned: its heartbeat would keep the autopilot's failsafe from bringing the vehicle home.
         After Ctrl-C it flies home before it ends, which takes longer than the launcher's usual 5 s. -->
    <node pkg="radio_survey" exec="vehicle" name="vehicle" namespace="$(var namespace)" output="screen"
          unless="$(var mavros)" sigterm_timeout="900">
      <param from="$(var config)"/>
      <param name="area" value="$(var area)"/>
      <param name="connection" value="$(var connection)"/>
      <param name="listen_only" value="$(var listen_only)"/>
    </node>
    <node pkg="radio_survey" exec="radio" name="radio" namespace="$(var namespace)" output="screen"
          respawn="true" respawn_delay="1">
      <param from="$(var config)"/>
    </node>
    <node pkg="radio_survey" exec="measurement" name="measurement" namespace="$(var namespace)" output="screen"
          unless="$(var mavros)" respawn="true" respawn_delay="1">
      <param from="$(var config)"/>
      <param name="area" value="$(var area)"/>
      <param name="out" value="$(var out)"/>
    </node>
    <node pkg="radio_survey" exec="measurement" name="measurement" namespace="$(var namespace)" output="screen"
          if="$(var mavros)" respawn="true" respawn_delay="1">
      <param from="$(var config)"/>
      <param name="out" value="$(var out)"/>
      <param name="position" value="fix"/>
      <remap from="fix" to="$(var fix)"/>
    </node>
  </group>

  <group if="$(var ground)">
    <node pkg="radio_survey" exec="estimator" name="estimator" namespace="$(var namespace)" output="screen"
          respawn="true" respawn_delay="1" sigterm_timeout="60">
      <param from="$(var config)"/>
      <param name="area" value="$(var area)"/>
      <param name="out" value="$(var out)"/>
    </node>
    <group unless="$(var mavros)">
      <node pkg="radio_survey" exec="planner" name="planner" namespace="$(var namespace)" output="screen"
            unless="$(var listen_only)" respawn="true" respawn_delay="1">
        <param from="$(var config)"/>
        <param name="area" value="$(var area)"/>
      </node>
    </group>
  </group>

  <node pkg="radio_survey" exec="page" name="page" namespace="$(var namespace)" output="screen" if="$(var page)">
    <param from="$(var config)"/>
    <param name="area" value="$(var area)"/>
  </node>

  <include file="$(find-pkg-share radio_survey)/launch/rviz.launch.xml" if="$(var rviz)">
    <arg name="namespace" value="$(var namespace)"/>
  </include>
</launch>
