"""Thin ROS 2 nodes: parameters in, messages converted, work handed on."""
