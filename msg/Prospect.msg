# What lies ahead of one robot, as the planner sees it. It is for viewers ashore, once a second.
# Times are mission seconds from the robot's last status.
string START=start            # it samples its start
string SURVEY=survey
string VISIT=visit            # a spot that the operator asked for
string HOME=home
string YIELD=yield            # it waits for another robot, or makes way for one
string DONE=done

std_msgs/Header header
string mission
string robot
string task
string trouble                # why it can take no waypoint now, if it cannot
bool goes_on                  # it is lost, and should be keeping to its route
bool returns                  # it is to end at its dock
geometry_msgs/Point[] route   # all that is planned, from where it was last heard
float64 ends_in               # until it is back, or has finished; NaN if that is unknown
float64 due_in                # until it should be heard again; NaN unless it is out of touch
