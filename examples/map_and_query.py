"""Map a drone's log, ask the map some questions, and write the report to out/example.

python examples/map_and_query.py
"""

from pathlib import Path

import numpy as np

import radiomap

# A stand-in for your own log: six lanes at 30 m, beside a mast at 48.1010 N, 11.5010 E.
seconds = np.arange(120)
east, north = abs(seconds * 15 % 600 - 300), seconds // 20 * 50
rsrp = -20 - 30 * np.log10(np.sqrt((east - 75) ** 2 + (north - 111) ** 2 + 20**2))
rsrp += np.random.default_rng(0).normal(0, 2, len(seconds))
rows = np.column_stack([seconds, 48.1 + north / 111_200, 11.5 + east / 74_500, np.full(len(seconds), 30), rsrp])
Path("out").mkdir(exist_ok=True)
np.savetxt("out/example.csv", rows, "%.6f", ",", header="time,latitude,longitude,altitude,rsrp", comments="")

logs = radiomap.read_logs("out/example.csv")
print(logs)

result = radiomap.make_map(logs, threshold=-85, resolution=5)
print(result)
print(result.at((48.1015, 11.5020)))
print(result.route([(48.1002, 11.5002), (48.1020, 11.5038)]))
result.save("out/example")

# Later, or on another computer, the survey file gives the same answers.
print(radiomap.open_survey("out/example/survey.db").coverage(-85))
