# How much of a robot's trail the journal has. The robot sends the rest.

std_msgs/Header header
string mission
uint32 trail_of               # as in its RobotStatus
uint32 points
