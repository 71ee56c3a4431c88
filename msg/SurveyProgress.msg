# How far the survey has come.

std_msgs/Header header
bool finished           # True tells the vehicle to fly home and land.
string reason           # Why the survey is finished or waiting; empty while it flies.
float32 done            # Share of the budget used, from 0 to 1.
float32 uncertainty_db  # Root mean square of the map's standard deviation outside buildings.
uint64 readings
