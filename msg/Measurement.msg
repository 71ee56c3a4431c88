# One reading, placed. Stamp, sensor and source together identify it, so a copy never counts twice.

builtin_interfaces/Time stamp
geometry_msgs/Point position  # Metres; z is NaN where the height is unknown.
string sensor
string source
float32 rss_dbm               # Ignored unless heard.
bool heard true
