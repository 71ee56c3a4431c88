"""The tour planner's global search: simulated annealing of a tour over a roadmap's nodes."""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import accumulate, pairwise
from operator import or_
from random import Random

from radiomap.planners.roadmap import Network

SLACK = 0.06
"""The share of the budget by which a tour may be off before the price of a metre has doubled."""
COOLING = 0.08
"""The last temperature, as a share of the first."""
ALLOWANCE = 0.3
"""How many lane spacings a new order of the stops may add to the length, and still be looked at."""
TRIES = 3
"""How many places are tried for a stop, each time that it comes up."""


class Annealer:
    """Looks for the stops whose shortest ways, flown within the budget, remove the most error.

    The budget is a price on each metre, which follows the tour's excess (an augmented Lagrangian).

    Args:
        roadmap: The nodes.
        masks: What a reading at each removes; see `ExpectedError.masks`.
        budget_m: The length wanted.
        lane_m: The scale of the tour's meanders.

    Attributes:
        anywhere: The extra node, no distance from any other, that ends a tour without a home.
    """

    def __init__(self, roadmap: Network, masks: list[int], budget_m: float, lane_m: float) -> None:
        self._masks, self._budget_m, self._lane_m, self.anywhere = masks, budget_m, lane_m, len(masks)
        self._metres, self._before, self._by_distance = roadmap.tables
        self._legs: list[dict[int, int]] = [{node: mask, self.anywhere: mask} for node, mask in enumerate(masks)]
        self._slack_m = SLACK * budget_m + lane_m / 2
        self._most = reduce(or_, masks).bit_count()
        self._random = Random(self._most).random
        self._price = 1.0

    def best_of(self, tours: list[list[int]]) -> list[int]:
        """The tour that leaves the least error for its length."""
        return min(tours, key=lambda stops: self._left(stops) * max(self._length_m(stops), self._budget_m))

    def improve(self, stops: list[int], moves: int, heat: float) -> list[int]:
        """Better stops, with the same first and last. At a `heat` of 1, a lane spacing of flight is often wasted."""
        stops, done = list(stops), 0
        self._price = max(self._left(stops), 1) / max(self._budget_m, 2 * self._lane_m)
        while done < moves:
            temperature = heat * COOLING ** (done / moves) * self._price * self._lane_m
            done += self._reshape(stops, temperature) + self._reorder(stops, temperature)
            excess = (self._length_m(stops) - self._budget_m) / self._slack_m
            self._price *= math.exp(0.25 * min(max(excess, -1.0), 1.0))
        return stops

    def _reshape(self, stops: list[int], temperature: float) -> int:
        """One pass along the tour that moves, adds and drops stops. Returns the moves tried.

        At each step, up to two `old` stops between a and b may give way to one nearby, or to none. What the rest of
        the tour removes is the union of what lies `before` and `after`, so a try costs the same on any tour.
        """
        metres, near, leg, random = self._metres, self._by_distance, self._leg, self._random
        cost, last = self._cost, len(stops) - 1
        after = [*accumulate(reversed([leg(a, b) for a, b in pairwise(stops)]), or_, initial=0)][::-1]
        length_m, before, kept, at, tried = self._length_m(stops), 0, stops[:1], 1, 0
        while at <= last:
            a, reach = kept[-1], min(at + int(3 * random() ** 2), last)
            old, b = stops[at:reach], stops[reach]
            rest = before | after[reach]
            covered, rest_m = rest, length_m
            for one, other in pairwise([a, *old, b]):
                covered, rest_m = covered | leg(one, other), rest_m - metres[one][other]
            bar = covered.bit_count() - cost(length_m) + temperature * math.log(1 - random())
            around, from_a, to_b, choice = near[old[-1] if old else a], metres[a], metres[b], None
            if old and (score := (rest | leg(a, b)).bit_count() - cost(rest_m + from_a[b])) > bar:
                bar, choice, length_m = score, [], rest_m + from_a[b]
            for _ in range(TRIES):
                via = around[int(len(around) ** random()) % len(around)]
                new_m = rest_m + from_a[via] + to_b[via]
                spent = cost(new_m)
                if self._most - spent > bar and via != a and via != b:
                    score = (rest | leg(a, via) | leg(via, b)).bit_count() - spent
                    if score > bar:
                        bar, choice, length_m = score, [via], new_m
            tried += TRIES + 2
            passed, at = (stops[at : at + 1], at + 1) if choice is None else ([*choice, b], reach + 1)
            for stop in passed:
                before |= leg(kept[-1], stop)
                kept.append(stop)
        stops[:] = kept
        return tried

    def _reorder(self, stops: list[int], temperature: float) -> int:
        """Try the reversals and shifts of a stretch that add little length. Returns what that cost, in moves."""
        score, tried = -self._left(stops) - self._cost(self._length_m(stops)), len(stops)
        for changed in self._reorderings(stops):
            new = -self._left(changed) - self._cost(self._length_m(changed))
            tried += 2 + len(stops) // 5
            if new > score + temperature * math.log(1 - self._random()):
                score, stops[:] = new, changed
        return tried

    def _reorderings(self, stops: list[int]) -> Iterator[list[int]]:
        """Other orders of the stops, which may change meanwhile, that join two near ones."""
        random, legs = self._random, len(stops) - 1
        for _ in range(legs if legs > 2 else 0):
            one = int(random() * legs)
            from_one = self._metres[stops[one]]
            drawn = [int(random() * legs) for _ in range(1 + legs // 8)]
            near = [(from_one[stops[at]], at) for at in drawn if abs(at - one) > 1]
            if near and (
                changed := self._reversed(stops, one, min(near)[1]) or self._shifted(stops, one, min(near)[1])
            ):
                yield changed

    def _reversed(self, stops: list[int], one: int, other: int) -> list[int] | None:
        """The tour flown backwards between the two stops (2-opt), unless that is much longer."""
        metres, i, j = self._metres, min(one, other), max(one, other)
        a, b, c, d = stops[i], stops[i + 1], stops[j], stops[j + 1]
        if metres[a][c] + metres[b][d] - metres[a][b] - metres[c][d] > ALLOWANCE * self._lane_m:
            return None
        return [*stops[: i + 1], *stops[j:i:-1], *stops[j + 1 :]]

    def _shifted(self, stops: list[int], one: int, other: int) -> list[int] | None:
        """The tour with a few stops from `one` on flown after `other` instead (Or-opt), unless that is much longer."""
        metres, end = self._metres, one + 1 + int(3 * self._random())
        if not one or end >= len(stops) or one - 1 <= other < end:
            return None
        a, b, c, d, taken = stops[one - 1], stops[end], stops[other], stops[other + 1], stops[one:end]
        saved_m = metres[a][taken[0]] + metres[taken[-1]][b] + metres[c][d] - metres[a][b]
        for piece in (taken, taken[::-1]):
            if metres[c][piece[0]] + metres[piece[-1]][d] - saved_m <= ALLOWANCE * self._lane_m:
                rest, cut = stops[:one] + stops[end:], other + 1 - len(piece) * (other > one)
                return rest[:cut] + piece + rest[cut:]
        return None

    def _cost(self, length_m: float) -> float:
        """What a tour's length costs, in bits. A metre is free once the tour is short by the slack."""
        excess_m = max(length_m - self._budget_m, -self._slack_m)
        return self._price * excess_m * (1 + excess_m / (2 * self._slack_m))

    def _leg(self, a: int, b: int) -> int:
        """What the shortest way from a to b removes."""
        known = self._legs[a]
        if (mask := known.get(b)) is None:
            before, way = self._before[a], [b]
            while (mask := known.get(node := before[way[-1]])) is None:
                way.append(node)
            for node in reversed(way):
                mask = known[node] = mask | self._masks[node]
        return mask

    def _left(self, stops: list[int]) -> int:
        return self._most - reduce(or_, map(self._leg, stops, stops[1:])).bit_count()

    def _length_m(self, stops: list[int]) -> float:
        metres = self._metres
        return sum([metres[a][b] for a, b in pairwise(stops)])
