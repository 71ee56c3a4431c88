<?xml version="1.0"?>
<!-- A survey file or a log, mapped as if it were being flown now. -->
<launch>
  <arg name="log" description="A survey file, or a log in any format that `radiomap map` reads."/>
  <arg name="speed" default="20.0" description="How many times as fast as it was recorded."/>
  <arg name="area" default="''" description="A file with the fence and the buildings."/>
  <arg name="config" default="$(find-pkg-share radio_survey)/config/replay.yaml" description="The parameter file."/>
  <arg name="out" default="out/replay" description="The folder for the report, which is written at the end."/>
  <arg name="estimator" default="auto" description="The mapping method."/>
  <arg name="namespace" default="" description="The namespace of every node."/>
  <arg name="page" default="true" description="Serve the live page, on this computer alone unless `config` says otherwise."/>
  <arg name="rviz" default="false" description="Show the survey in RViz."/>

  <node pkg="radio_survey" exec="replay" name="replay" namespace="$(var namespace)" output="screen"
        on_exit="shutdown">
    <param from="$(var config)"/>
    <param name="logs" value="$(var log)"/>
    <param name="speed" value="$(var speed)"/>
  </node>
  <node pkg="radio_survey" exec="estimator" name="estimator" namespace="$(var namespace)" output="screen"
        on_exit="shutdown" sigterm_timeout="60">
    <param from="$(var config)"/>
    <param name="area" value="$(var area)"/>
    <param name="out" value="$(var out)"/>
    <param name="estimator" value="$(var estimator)"/>
  </node>
  <node pkg="radio_survey" exec="page" name="page" namespace="$(var namespace)" output="screen" if="$(var page)">
    <param from="$(var config)"/>
    <param name="area" value="$(var area)"/>
  </node>

  <include file="$(find-pkg-share radio_survey)/launch/rviz.launch.xml" if="$(var rviz)">
    <arg name="namespace" value="$(var namespace)"/>
  </include>
</launch>
