"""Separation in a fleet: who holds each cell of the site, from the ground up, and how a cell changes hands.

A cell has one holder, and only its holder can give it away. Each pilot keeps a ledger of every cell's holder and
version, and of two ledgers the later version is right. So a pilot that has missed news may not know of a gift to it,
but never thinks that it holds what another does. A pilot that starts afresh has forgotten its own gifts, and must
first hear from all the others.
"""

import math
import secrets
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.fleet import MAX_VEHICLES, vehicle_names
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.planners import paths

SILENT_S = 5.0
"""A vehicle that has not been heard for so long is silent."""
NOTICE_S = 0.5
"""How often a pilot should send its notice."""
CALLS = 2**16
"""A token is a random number for the pilot's run, times this, plus the count of its roll calls."""
OVERRULE = 1024
"""The versions by which a ledger outdates whatever a grounded vehicle still believes."""
SPARE_CELLS = 0.5
"""What is kept around a path's cells, beyond half the separation, for the corners of others that it cuts."""


@dataclass(frozen=True, eq=False)
class Notice:
    """What a pilot tells the others. It may be lost, late or repeated.

    Attributes:
        sender: Its index in the fleet.
        site: The `site_code` of its settings.
        token: Names its run and its latest roll call.
        echoes: The latest token that it has heard from each vehicle; 0 for none.
        ledger: For each cell, its version times `MAX_VEHICLES`, plus its holder.
        astray: Whether its motors run outside the cells that it holds.
    """

    sender: int
    site: int
    token: int
    echoes: Sequence[int]
    ledger: Ints
    astray: bool = False

    @property
    def held(self) -> Bools:
        """The cells that the sender knows to be its own."""
        return self.ledger % MAX_VEHICLES == self.sender


def site_code(grid: Grid, frame: Frame | None, vehicles: int, separation_m: float) -> int:
    """A checksum of all that the pilots must agree on."""
    place = () if frame is None else frame.to_latlon(np.zeros((1, 2)))[0].round(6).tolist()
    return zlib.crc32(np.array([*np.round([*grid.bounds, separation_m], 2), *grid.shape, vehicles, *place]) + 0.0)


def holders(notices: Iterable[Notice]) -> Ints:
    """The index of each cell's holder, by the latest notices of one or more pilots."""
    return np.max([each.ledger for each in notices], axis=0) % MAX_VEHICLES


def corridor(grid: Grid, ways: Iterable[Floats], separation_m: float) -> Bools:
    """The cells that a vehicle must hold to fly these (k, 2) or (k, 3) paths."""
    cells = np.zeros(grid.shape, bool)
    for way in ways:
        at_m = np.arange(0, paths.length(way[:, :2]) + grid.resolution, grid.resolution / 2)
        cells[grid.index(paths.along(way[:, :2], at_m))] = True
    return grid.near(cells, separation_m / 2 + SPARE_CELLS * grid.resolution)


class Territory:
    """One pilot's ledger. At first the fleet's first vehicle holds everything.

    Attributes:
        site: The `site_code` that the others must have.
        held: The cells that are its own; a new array whenever they change.
        ready: Whether it has answered for every other vehicle since it began, so that `held` can be trusted.
    """

    def __init__(self, grid: Grid, frame: Frame | None, number: int, vehicles: int, separation_m: float) -> None:
        self.grid, self.number, self.separation_m = grid, number, separation_m
        self._names, self.site = vehicle_names(vehicles), site_code(grid, frame, vehicles, separation_m)
        self._others = [each for each in range(vehicles) if each != number]
        self._ledger: Ints = np.zeros(grid.shape, np.int64)
        self.held, self.ready = np.full(grid.shape, number == 0), not self._others
        self._token = (secrets.randbits(47) + 1) * CALLS
        self._echoes, self._heard_s, self._now_s = [0] * vehicles, [-math.inf] * vehicles, 0.0
        self._ended_runs: set[int] = set()
        self._answered: set[int] = set()
        self._grounded: set[int] = set()
        self._astray: set[int] = set()
        self._calling, self._discord, self._discord_s = True, "", -math.inf
        self._shares: Ints | None = None

    @property
    def problem(self) -> str:
        """Why the vehicle may not take off; empty if it may."""
        if self._now_s - self._discord_s < SILENT_S:
            return self._discord
        awaited = [each for each in self._others if each not in self._grounded]
        if self.ready and any(map(self._hears, awaited)):
            astray = [self._names[each] for each in awaited if each in self._astray]
            return f"{' and '.join(astray)} may be flying in another's airspace" if astray else ""
        unheard = [self._names[each] for each in awaited if self.ready or each not in self._answered]
        advice = "publish the name of one that will stay on the ground on the topic grounded"
        return f"nothing has been heard from {' and '.join(unheard)}; {advice}" if unheard else ""

    @property
    def owed(self) -> Bools:
        """The cells that the planner would have it give to vehicles that it hears."""
        if self._shares is None or not self.ready:
            return np.zeros(self.grid.shape, bool)
        return self.held & np.isin(self._shares, [*filter(self._hears, self._others)])

    def tick(self, now_s: float) -> None:
        """Note the time."""
        self._now_s = now_s

    def notice(self, place: Floats | None = None) -> Notice:
        """What to tell the others, given where the vehicle is if its motors run."""
        astray = place is not None and np.isfinite(place).all() and not self.held[self.grid.index(place)]
        return Notice(self.number, self.site, self._token, tuple(self._echoes), self._ledger, bool(astray))

    def hear(self, notice: Notice) -> None:
        """Take a notice; the pilot's own changes nothing."""
        sender, run = notice.sender, notice.token // CALLS
        if run == self._token // CALLS or run in self._ended_runs:
            return
        if notice.site != self.site or sender not in self._others:
            twin, self._discord_s = notice.site == self.site, self._now_s
            other_site = f"drone{sender + 1} has another fence, origin, resolution, separation or count of vehicles"
            self._discord = f"another vehicle is called {self._names[self.number]} too" if twin else other_site
            return
        if run != self._echoes[sender] // CALLS:
            self._ended_runs.add(self._echoes[sender] // CALLS)
            self._echoes[sender] = notice.token
        self._echoes[sender], self._heard_s[sender] = max(self._echoes[sender], notice.token), self._now_s
        self._grounded.discard(sender)
        self._astray = self._astray - {sender} | ({sender} if notice.astray else set())
        self._write(np.maximum(self._ledger, notice.ledger))
        if notice.echoes[self.number] == self._token:
            self._answered.add(sender)
        self._end_call()

    def vouch(self, name: str) -> str:
        """Take the operator's word that a silent vehicle is on the ground, and will stay there. Returns why not."""
        if name not in self._names:
            return f"the fleet has no vehicle called {name!r}"
        number = self._names.index(name)
        if number == self.number or self._hears(number):
            return f"{name} is heard, so it answers for itself"
        if number not in self._grounded:
            # It may have given cells to any of the others, so all must be heard again.
            self._grounded.add(number)
            self._token, self._answered, self._calling = self._token + 1, set(), True
            self._end_call()
        return ""

    def propose(self, shares: Ints) -> None:
        """Take the planner's wish for each cell's holder."""
        self._shares = shares

    def give(self, kept: Bools) -> None:
        """Give away what is `owed`, but for these cells."""
        if self._shares is not None and (gift := self.owed & ~kept).any():
            self._write(np.where(gift, self._later(1) + self._shares, self._ledger))

    def _hears(self, number: int) -> bool:
        return self._now_s - self._heard_s[number] < SILENT_S

    def _later(self, versions: int) -> int:
        return (int(self._ledger.max()) // MAX_VEHICLES + versions) * MAX_VEHICLES

    def _write(self, ledger: Ints) -> None:
        self._ledger, held = ledger, ledger % MAX_VEHICLES == self.number
        self.held = self.held if np.array_equal(held, self.held) else held

    def _end_call(self) -> None:
        """Once all have answered, the first vehicle that is not grounded inherits from those that are."""
        if not self._calling or set(self._others) - self._answered - self._grounded:
            return
        self._calling, self.ready = False, True
        if self._grounded:
            heir = all(each in self._grounded for each in range(self.number))
            taken = self.held | (heir & np.isin(self._ledger % MAX_VEHICLES, list(self._grounded)))
            self._write(np.where(taken, self._later(OVERRULE) + self.number, self._ledger))
