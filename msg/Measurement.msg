# One reading of the field. Any node may publish one, and a repeat counts once.
std_msgs/Header header        # when it was taken; zero means when it arrives
string mission                # the mission's id; empty is accepted by every mission
string robot                  # who took it; any name
uint32 sequence               # the waypoint that it answers; 0 if none
geometry_msgs/Point position  # where it was taken, in metres in frame `map`
float64 value                 # in the field's own units
