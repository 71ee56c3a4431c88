<?xml version="1.0"?>
<!-- RViz on a survey that runs here or on another machine. -->
<launch>
  <arg name="namespace" default="" description="The namespace of the survey's nodes."/>

  <node pkg="radio_survey" exec="rviz" name="rviz" namespace="$(var namespace)" output="screen"/>
</launch>
