"""Reruns each paper's main experiment, and prints the figures behind docs/claims.md.

python benchmarks/papers.py [PART...] [--data FOLDER] [--out FOLDER]
"""

import argparse
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

from data_folder import DATA

from radiomap.core.threads import one_blas_thread

HERE = Path(__file__).resolve().parent
MODULES = ("surveying", "planning", "reliability", "graph", "completion", "locating")
"""Each is papers_NAME.py, whose `run(data, out)` yields (title, {row: {column: figure}})."""
SCRIPTS = {"learning": ["learned.py", "accuracy", "--methods", "drue"]}
"""Experiments that other benchmarks hold."""


def show(title, rows):
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    print(f"\n{title}\n\n| | {' | '.join(map(str, columns))} |\n|{' --- |' * (len(columns) + 1)}")
    for name, row in rows.items():
        cells = (f"{row[each]:.{3 if abs(row[each]) < 1 else 2}f}" if each in row else "" for each in columns)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main():
    parts = [*MODULES, *SCRIPTS]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--data", type=Path, default=DATA, help="the real data")
    parser.add_argument("--out", type=Path, default=Path("out/papers"), help="where the box plots go")
    given = parser.parse_args()
    if set(given.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    if not given.data.is_dir():
        parser.error(f"there is no folder {given.data}; name the real data with --data")
    for part in given.parts or parts:
        print(f"\n## {part}", flush=True)
        if part in SCRIPTS:
            script, *words = SCRIPTS[part]
            subprocess.run([sys.executable, HERE / script, *words], check=True)
            continue
        started = time.process_time()
        with one_blas_thread:
            for title, rows in import_module(f"papers_{part}").run(given.data, given.out):
                show(title, rows)
        print(f"\n{time.process_time() - started:.0f} s of processor time")


if __name__ == "__main__":
    main()
