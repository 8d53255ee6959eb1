# Every change that has been made to the mission. It comes from the journal.
std_msgs/Header header
string mission
string[] amendments           # each as JSON, in order
