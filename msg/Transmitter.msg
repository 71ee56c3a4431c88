# Where the readings put one source.

string source
geometry_msgs/Point position     # Metres; z is 0.
float32 radius_90_m              # The transmitter is this near to the position with a probability of 90%.
geometry_msgs/Point[] region_90  # The outline of the region that holds it with that probability.
float32 power_dbm                # The fitted level at 1 m.
float32 exponent                 # Of the path loss.
string note                      # Why the readings do not pin the place down; empty if they do.
