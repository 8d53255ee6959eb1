"""Thin ROS 2 nodes round the planning loop: the only place that imports ROS."""
