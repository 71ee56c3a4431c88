"""Map two access points from a pandas DataFrame in metres, and draw the result to out/office.png.

python examples/dataframe.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

import radiomap

rng = np.random.default_rng(0)
table = pd.DataFrame({"x": rng.uniform(0, 60, 120), "y": rng.uniform(0, 30, 120)})
table["ssid"] = rng.choice(["lobby", "workshop"], len(table))
distance_m = np.hypot(table.x - table.ssid.map({"lobby": 10, "workshop": 50}), table.y - 15)
table["rssi"] = -35 - 28 * np.log10(distance_m + 1) + rng.normal(0, 2, len(table))

result = radiomap.make_map(radiomap.read_logs(table), threshold=-70, resolution=1)
print(result.at((40, 10)))

lobby = result.field(source="lobby")
print(f"The lobby's access point surely covers {(lobby.probability_above(-70) > 0.9).mean():.0%} of the cells.")

Path("out").mkdir(exist_ok=True)
result.plot().savefig("out/office.png")
