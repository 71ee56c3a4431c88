# What the vehicle is doing, and how much further it may go.

std_msgs/Header header
string state                  # The state of the safety machine.
string reason                 # Why it is in that state.
bool wants_waypoints          # True while a plan would be flown, now or once a hold ends.
bool finished                 # True once the flight is over.
geometry_msgs/Point position  # Metres; NaN while unknown.
geometry_msgs/Point home      # Metres; NaN while unknown.
float64 flown_m
float64 remaining_m           # Left for the survey and the way home, the reserve taken off.
float32 battery               # From 0 to 1; NaN if unknown.
