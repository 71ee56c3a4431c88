"""Times `radiomap compare` with every method, on a real flight and on one receiver of a real campus.

python benchmarks/compare.py [flight | campus]
"""

import os
import subprocess
import sys
import tempfile
import time

from data_folder import DATA

LOGS = {
    "flight": [DATA / "uav_lte/flight_070m.csv"],
    "campus": [DATA / "powder/campus.csv", "--source", "cbrssdr1-honors-comp"],
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(LOGS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or LOGS:
        started, before = time.monotonic(), sum(os.times()[2:4])
        with tempfile.TemporaryDirectory() as out:
            subprocess.run([sys.executable, "-m", "radiomap", "compare", *LOGS[name], "--out", out], check=True)
        print(
            f"{name}: {time.monotonic() - started:.0f} s, and {sum(os.times()[2:4]) - before:.0f} s of processor time"
        )
