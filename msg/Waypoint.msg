# Where one robot goes next. It stands until one with a higher sequence replaces it.
string START=start
string SURVEY=survey          # only a sample of this kind counts in the robot's samples
string HOME=home
string CANCEL=cancel          # stop where you are

std_msgs/Header header
string mission
string robot
uint32 sequence               # from 1, for each robot
geometry_msgs/Point[] route   # the corners to pass, in frame `map`; the last is the goal
bool sample                   # take a reading at the goal
string purpose
uint32 taken                  # the samples, metres and seconds spent before it
float64 distance
float64 elapsed
float64 lower                 # the bounds of the decision behind it; NaN if it had none
float64 upper
float64 seconds               # the time that decision took
bool continues                # append it to the waypoint before, and do not stop between them
uint32 visit                  # the number of the amendment that asked for its goal, or 0
bool surface                  # an AUV drives it at the surface
geometry_msgs/Point[] onward  # from its goal on, the route to keep to if the link is lost
uint32[] stations             # which of those corners it stops at
