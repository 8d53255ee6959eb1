# Sent on every change, and as a heartbeat.
string IDLE=idle
string MOVING=moving
string SAMPLING=sampling
string STOPPED=stopped        # the mission is over

std_msgs/Header header
string mission
string robot
string state
uint32 sequence               # the waypoint in hand or last finished; 0 before the first
geometry_msgs/Point position  # NaN until a robot with no start is placed
geometry_msgs/PointStamped[] trail  # the corners passed since that waypoint came
