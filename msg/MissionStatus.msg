# Sent on every change of state, and as the planner's heartbeat.
string WAITING=waiting
string RUNNING=running
string PAUSED=paused
string COMPLETE=complete
string FAILED=failed
string ABORTED=aborted

std_msgs/Header header
string mission
string state
string reason                 # what it waits for, or why it ended as it did
uint32 samples                # taken so far, starts apart
uint32 budget                 # under a range or a duration, an estimate
float64 lower                 # the last decision's bounds on the reward to come; NaN if none
float64 upper
uint32 resumes                # how often mission/resume has been called
string[] incidents            # the last hundred
uint32 planner                # new with each start of the planner
float64 range_used            # shares of the team's budgets; NaN where it has none
float64 duration_used
float64 rmse_now              # of the map, as the model expects it; NaN if unknown
float64 rmse_at_end           # if the last plan is followed
string[] solvers              # what has made its decisions, in the order of first use
string[] notes                # such as why a robot left its budget unspent
