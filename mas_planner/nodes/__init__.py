"""Thin ROS 2 shells round the loop: the only place that imports ROS."""
