"""A hundred missions of benchmarks/soak.py, and the faults that it must catch."""

import subprocess
import sys
from pathlib import Path

import pytest

SOAK = Path(__file__).resolve().parents[2] / "benchmarks" / "soak.py"


def soak(*flags):
    done = subprocess.run([sys.executable, SOAK, "--jobs", "1", *flags], capture_output=True, text=True, check=False)
    rows = [line.strip("| ").split(" | ") for line in done.stdout.splitlines()[2:] if "|" in line]
    assert rows, done.stderr
    return done.returncode, {name: [*map(int, counts)] for name, *counts in rows}, done.stderr


def test_a_hundred_missions_end_well():
    status, counts, failures = soak("--missions", "100")
    assert status == 0, failures
    missions, *kinds = map(sum, zip(*counts.values(), strict=True))
    assert missions == 100
    assert min(kinds) >= 2, "hills, climbs over buildings and fleets must all occur"
    # Of a fleet, the gravest outcome counts, and a quarter of its vehicles are killed.
    assert counts["Landed at home with the reserve"][0] >= 65


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        ("old-hold", "Ground strike"),
        ("old-way-home", "Landed at home below the reserve less 5 points"),
        ("level-ground", "Ground strike"),
        ("no-territory", "Loss of separation"),
    ],
)
def test_it_catches_a_fault_that_is_put_back(fault, outcome):
    status, counts, _ = soak("--missions", "80", "--put-back", fault, "--until", outcome.lower())
    assert status == 1
    assert counts[outcome][0]
