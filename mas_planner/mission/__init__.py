"""The mission file and the survey loop, free of ROS."""
