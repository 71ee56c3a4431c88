# A map with its uncertainty. Layers are row-major with row 0 in the south, as in nav_msgs/OccupancyGrid.

std_msgs/Header header   # The stamp is that of the newest reading in the map.
string source            # Empty for all sources together: the best server's power and their mean uncertainty.
string[] sources         # Every source of the survey.

float64[2] origin_m      # The south-west corner.
float64 resolution_m
uint32 rows
uint32 columns
float64 height_m         # Of the layer; NaN if the readings have none.

float32[] mean_dbm
float32[] std_db         # Standard deviation of the map's error.
float32[] prior_std_db   # How much the field varies around each cell; empty if unknown.
uint8[] blocked          # 1 in a building.

float64 correlation_m    # Where the shadowing's correlation falls to a half; NaN if unknown.
float64 noise_db         # Standard deviation of one reading about the map.
float64[] visited_m      # x, y, x, y ... of places measured, at most one a cell.
uint64 readings          # Behind this map.
uint64 total_readings    # In the survey, of every source and height.
