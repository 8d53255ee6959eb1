# All that the model knows. The map follows from this alone.
std_msgs/Header header
string mission

string kind                   # gp, lgp, potts or occurrence

# For gp and lgp.
string kernel
float64 mean                  # these four, and `values`, are on the log scale for lgp
float64[2] length_scale
float64 signal_variance
float64 noise_variance
float64 angle                 # of the first length, in degrees anticlockwise from east
float64 time_scale            # seconds; infinite, or 0, for a steady field

# For potts and occurrence.
uint32 classes
float64[2] coupling
float64[] bias
float64 graded
float64 active_detection
float64 passive_detection

# One entry for each place that has readings; for classes, one for each look.
int64[] cells                 # row of map.csv, from 0; -1 outside the area
float64[] x
float64[] y
float64[] values
float64[] misses              # squared, in variances, where the model is learnt; NaN if not tried
float64[] staleness           # in a field that changes: the metres away that each counts as

# The last waypoint that each robot's readings have answered.
string[] robots
uint32[] sequences

# Under stop_at: the map's expected error over the one asked for. 0 until it has been judged.
float64 shortfall
