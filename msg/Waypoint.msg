# Where one robot goes next. It stands until one with a higher sequence replaces it.
std_msgs/Header header
string mission
string robot
uint32 sequence               # from 1, for each robot
geometry_msgs/Point[] route   # the corners to pass, in frame `map`; the last is the goal
bool sample                   # take a reading at the goal
float64 lower                 # the bounds of the decision behind it; NaN if it had none
float64 upper
float64 seconds               # the time that decision took
