# What a vehicle's pilot lets a planner do.

float64 ceiling_m     # Above the ground below.
bool climb_over       # Whether it may climb over buildings.
float64 climb_cost    # The level metres that a metre of climb takes from its budget.
