"""Flies the pilot through random sites, budgets and faults, and judges each flight by its true position.

python benchmarks/soak.py --missions 10000 --seed 1       exit status 1 if any flight failed
python benchmarks/soak.py --put-back old-hold             the same with a known fault, which must fail
python benchmarks/soak.py --calm                          what the caution costs in calm air
python benchmarks/soak.py --seed 1 --tell 4711            the story of one mission
"""

import argparse
import os
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from soaking import judge
from soaking.flying import fly
from soaking.missions import Fleet, draw
from soaking.mutants import MUTANTS, put_back

KINDS = "Missions", "Over hills", "Climbed over a building", "Fleets"


def outcome(seed: int, mutant: str | None, number: int) -> tuple[str, list[bool], float]:
    """The verdict on one mission, which of the `KINDS` it is, and the share of its separation that a fleet kept."""
    with put_back(mutant):
        mission = draw(seed, number)
        records = fly(mission)
    kinds = [True, bool(mission.hills), judge.climbed_over(mission, records), bool(mission.fleet)]
    return (
        judge.verdict(mission, records),
        kinds,
        judge.closest_m(mission, records) / (mission.fleet or Fleet([], 1)).separation_m,
    )


def calm_metres(seed: int, number: int) -> list[float]:
    """The metres flown in calm air with the pilot's own turn for home, and with one that ignores wind and voltage."""
    metres = []
    for mutant in (None, "old-way-home"):
        with put_back(mutant):
            metres.append(judge.level_metres(fly(draw(seed, number, calm=True))[0]))
    return metres


def tell(seed: int, mutant: str | None, number: int) -> None:
    """Print a mission and what became of it."""
    with put_back(mutant):
        mission = draw(seed, number)
        records = fly(mission)
    print(vars(mission) | {"area": "..."}, vars(mission.limits.budget), sep="\n")
    for record in records:
        print(*record.story, record.refusal or f"From {record.pad.round(1)} to {record.track[-1].round(2)}", sep="\n")
    print(judge.verdict(mission, records))


def main() -> int:
    """Returns the exit status."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--missions", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--put-back", choices=MUTANTS)
    parser.add_argument("--until", choices=judge.FAILURES, help="stop at the first mission with this failure")
    parser.add_argument("--calm", action="store_true")
    parser.add_argument("--tell", type=int, metavar="NUMBER")
    given = parser.parse_args()
    if given.tell is not None:
        tell(given.seed, given.put_back, given.tell)
        return 0
    work = partial(calm_metres, given.seed) if given.calm else partial(outcome, given.seed, given.put_back)
    results = []
    with ProcessPoolExecutor(given.jobs) as pool:
        for number, result in enumerate(pool.map(work, range(given.missions), chunksize=2)):
            results.append(result)
            if not given.calm and (result[0] in judge.FAILURES or number % 500 == 499):
                print(f"Mission {number}: {result[0]}", file=sys.stderr)
            if result[0] == given.until:
                pool.shutdown(cancel_futures=True)
                break
    if given.calm:
        cautious_m, naive_m = np.sum(results, axis=0)
        print(f"{cautious_m:,.0f} m against {naive_m:,.0f} m: the caution costs {1 - cautious_m / naive_m:.1%}.")
        return int(cautious_m < 0.9 * naive_m)
    counts = defaultdict(lambda: np.zeros(len(KINDS), int))
    for verdict, kinds, _ in results:
        counts[verdict] += kinds
    print(f"| Outcome | {' | '.join(KINDS)} |\n|{' --- |' * (len(KINDS) + 1)}")
    for each in (judge.HOME, *judge.EXCUSES, *judge.FAILURES):
        print(f"| {each[0].upper()}{each[1:]} | {' | '.join(f'{count:,}' for count in counts[each])} |")
    if np.isfinite(kept := min(each[2] for each in results)):
        print(f"No two vehicles came nearer than {kept:.0%} of their separation.")
    return int(any(counts[each].any() for each in judge.FAILURES))


if __name__ == "__main__":
    sys.exit(main())
