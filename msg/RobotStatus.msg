# Sent on every change of state, and as a heartbeat. Under way, only every fifth has the `log` and
# the `incidents`.
string IDLE=idle
string MOVING=moving
string SAMPLING=sampling
string HELD=held              # it takes no waypoint for now
string STALLED=stalled        # nor until mission/resume
string STOPPED=stopped        # the mission is over

std_msgs/Header header
string mission
string robot
string state
string reason                 # why it is held, or gave its waypoint up
geometry_msgs/Point position  # NaN until it has one; z is negative down
Waypoint waypoint             # in hand, or the last; its sequence is 0 before the first. No `onward`.
bool dropped                  # it gave that waypoint up
geometry_msgs/PointStamped[] trail  # where it has been, as far as no Receipt has come for it
uint32 answered               # the last waypoint that it took a reading for
uint32 unsent                 # readings not yet known to be in the journal
uint32 taken                  # its samples, metres and mission seconds so far
float64 distance
float64 elapsed
uint32 planner                # from the last MissionStatus that it heard
uint32 ahead                  # the corners of its waypoint's route that it has yet to reach
float64[] log                 # sums from which the planner learns what its legs cost
string[] incidents            # budgets overrun, fences crossed and goals missed, so far
uint32 visited                # the last amendment whose spot it has sampled
float64 charge -1             # of its battery, from 0 to 1; negative if unknown
float64 charge_per_metre      # as it has learnt it, on the safe side; 0 until then
uint32 trail_of               # the waypoint that its trail began with; 0 means the one in hand
uint32 trail_from             # how many points of that come before these
