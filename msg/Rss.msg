# One reading of one source, not yet placed.

std_msgs/Header header  # When the signal was measured. A zero stamp means now.
string sensor           # The radio that listened.
string source           # What it listened to: an access point, a cell, a channel.
float32 rss_dbm         # The level, calibrated. Must be finite if heard.
bool heard true         # False if the radio listened for this source and heard nothing.
