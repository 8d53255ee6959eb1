string WAITING=waiting
string RUNNING=running
string COMPLETE=complete
string FAILED=failed

std_msgs/Header header
string mission
string state
string reason                 # what it waits for, or why it failed
uint32 samples                # taken so far, starts apart
uint32 budget
float64 lower                 # the last decision's bounds on the reward to come; NaN if none
float64 upper
