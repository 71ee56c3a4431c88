<?xml version="1.0"?>
<!-- The nodes of one vehicle of a fleet. A real drone's computer launches this alone, and the ground station
     drone.launch.xml with drone:=false and the same vehicles. See docs/fleets.md. -->
<launch>
  <arg name="name" description="Which vehicle this is: drone1, drone2 and so on."/>
  <arg name="vehicles" default="3" description="How many the fleet has."/>
  <arg name="area" default="''" description="A file with the fence, and any no-fly zones and buildings."/>
  <arg name="terrain" default="&quot;''&quot;" description="An elevation model, for heights above the ground below. Name it here or in `config`."/>
  <arg name="connection" default="udpin:127.0.0.1:14540"
       description="The autopilot: /dev/DEVICE,BAUD or udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT."/>
  <arg name="config" default="$(find-pkg-share radio_survey)/config/drone.yaml"
       description="The parameter file, which must give the origin."/>
  <arg name="out" default="$(command 'date +out/fleet-%Y%m%d-%H%M%S')"
       description="The survey's folder. The survey file goes into a folder of the vehicle's name in it."/>
  <arg name="namespace" default="" description="The namespace of the shared nodes."/>
  <arg name="simulated" default="false" description="For fleet.launch.xml: take the next three, and no autopilot."/>
  <arg name="world" default="demo" description="The simulated site."/>
  <arg name="budget" default="800m" description="What a simulated flight may spend."/>
  <arg name="autostart" default="false" description="Whether a simulated vehicle takes off by itself."/>

  <let name="own" value="$(var namespace)/$(var name)"/>

  <group unless="$(var simulated)">
    <include file="$(find-pkg-share radio_survey)/launch/drone.launch.xml">
      <arg name="namespace" value="$(var own)"/>
      <arg name="vehicles" value="$(var vehicles)"/>
      <arg name="area" value="$(var area)"/>
      <arg name="terrain" value="$(var terrain)"/>
      <arg name="connection" value="$(var connection)"/>
      <arg name="ground" value="false"/>
      <arg name="page" value="false"/>
    </include>
  </group>

  <group if="$(var simulated)">
    <node pkg="radio_survey" exec="vehicle" name="vehicle" namespace="$(var own)" output="screen">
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
  </group>
</launch>
