# Who holds each cell of a fleet's site, from the ground up. On `territories` it is a pilot's notice to the others.
# On `shares` it is the planner's wish, of which only `site` and the cells count.

std_msgs/Header header
uint8 sender          # 0 for drone1.
uint32 site           # A checksum of the cells, the origin, the separation and the count of vehicles.
uint64 token          # Names the sender's run and its latest roll call.
uint64[] echoes       # The latest token that it has heard from each vehicle; 0 for none.
bool astray           # True while its motors run outside the cells that it holds.

# The cells, row by row from the south-west, as runs of equal values.
uint32[] run_lengths
uint32[] run_values   # 8 times the cell's version, plus the index of its holder.
