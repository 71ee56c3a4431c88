# One source's power at one place.

string source
float32 mean_dbm
float32 std_db
float32 low_dbm    # The 90% band of the map there.
float32 high_dbm
bool extrapolated  # True far from every reading.
