"""The manual's Python runs as printed, its links lead somewhere, and its API page is current."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from radiomap.sim.hall import Hall

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")
EXAMPLES = {
    f"{page.name}-{number}": code
    for page in PAGES
    for number, code in enumerate((code for kind, code in FENCED.findall(page.read_text()) if kind == "python"), 1)
} | {path.name: path.read_text() for path in sorted(ROOT.glob("examples/*.py"))}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A folder of the files that the examples name."""
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)
    seconds = np.arange(80)
    east, north = abs(seconds * 10 % 400 - 200) - 100, seconds // 20 * 20 - 30
    rsrp = -20 - 30 * np.log10(np.hypot(east - 30, north) + 20) + rng.normal(0, 2, len(seconds))
    places = {"latitude": 35.7275 + north / 111_000, "longitude": -78.6965 + east / 90_000, "altitude": 70}
    pd.DataFrame({"time": seconds, **places, "rsrp": rsrp}).to_csv(folder / "flight.csv", index=False)
    hall = Hall()
    savemat(folder / "hall.mat", {"csi": hall.csi(hall.places[::67], times=1)[..., 0].T, "xy": hall.places[::67]})
    (folder / "run").mkdir()
    shutil.copy(ROOT / "src/radiomap/estimators/learned/hybrid.onnx", folder / "run")
    return folder


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_with_only_its_own_imports(name, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))
    (tmp_path / "example.py").write_text(EXAMPLES[name])
    runpy.run_path(str(tmp_path / "example.py"), run_name="__main__")


def test_the_api_page_is_made_from_the_docstrings():
    command = [sys.executable, ROOT / "scripts/api_reference.py", "--check"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def anchors(page):
    """The headings' names in a link, as GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)", FENCED.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_within_the_repository_leads_somewhere():
    dead = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", FENCED.sub("", page.read_text())):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                dead.append(f"{page.name}: {file}#{anchor}")
    assert dead == []
