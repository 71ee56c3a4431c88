<?xml version="1.0"?>
<!-- RViz on a survey that runs here or on another machine. -->
<launch>
  <arg name="namespace" default="" description="The namespace of the survey's nodes."/>

  <node pkg="rviz2" exec="rviz2" name="rviz" namespace="$(var namespace)"
        args="-d $(find-pkg-share radio_survey)/config/survey.rviz"/>
  <!-- RViz wants its fixed frame to exist in tf, which the survey itself does not use. -->
  <node pkg="tf2_ros" exec="static_transform_publisher" name="survey_frame" namespace="$(var namespace)"
        args="--frame-id map --child-frame-id radio_survey"/>
</launch>
