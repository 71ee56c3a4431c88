"""Where benchmarks and tests find the public data sets that docs/data.md lists."""

import os
from pathlib import Path

BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
DATA = Path(os.environ.get("RADIOMAP_DATA") or BESIDE_THE_CHECKOUT).expanduser().resolve()
