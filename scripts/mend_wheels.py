"""Points the ROS wheels' CMake files at this environment's Python and NumPy headers instead of their builder's."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

HEADERS = {r"/include/python[\d.]+": sysconfig.get_path("include"), r"/numpy/_?core/include": np.get_include()}

for path in Path(sys.prefix).glob("share/*/cmake/*__rosidl_generator_pyExport.cmake"):
    text = mended = path.read_text()
    for ending, folder in HEADERS.items():
        mended = re.sub(rf'(?<=[";])/[^";\n]*{ending}(?=[";])', folder, mended)
    if mended != text:
        path.write_text(mended)
