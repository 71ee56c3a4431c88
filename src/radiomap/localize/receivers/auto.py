"""The default fingerprint localizer: an ensemble of nearest neighbours and the likelihood on a smoothed radio map.

They err differently: one remembers every scan, the other averages fading out. Cross-validation, with whole spots held
out, chooses the representation of each, the sharpness of its weights, the blend, and the scale of the covariance.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import chdtri

from radiomap.core.arrays import Floats
from radiomap.core.groups import shuffled
from radiomap.localize.fix import CONFIDENCE
from radiomap.localize.receivers.base import Localizer, scatter
from radiomap.localize.receivers.matchers import Candidates, Database, Euclidean, Likelihood, Matcher, Sorensen

FAMILIES: tuple[dict[str, Callable[[Database], Matcher]], ...] = (
    {
        "sorensen, power 2.5": partial(Sorensen, power=2.5, levelling=0.5),
        "sorensen, power 1.5": partial(Sorensen, power=1.5, levelling=0.25),
        "sorensen, power 4": partial(Sorensen, power=4.0, levelling=0.5),
        "euclidean": Euclidean,
    },
    {
        "likelihood, smoothing 0.7": partial(Likelihood, smoothing=0.7),
        "likelihood, smoothing 0.25": partial(Likelihood, smoothing=0.25),
    },
)
SHARPNESS = (5.0, 2.5, 10.0, 20.0)
BLENDS = (0.4, 0.0, 0.2, 0.7, 1.0)
"""The second family's share. In each of these lists the first is the default."""
MARGIN = 0.04
"""A default is left only for a gain this large: the held-out scans share a day and a device with the rest."""
FOLDS, MAX_TRIALS, MIN_SPOTS = 8, 400, 4

Trials = list[list[Candidates]]
"""For each of a family's matchers, its candidates for each held-out scan."""


class Auto(Localizer):
    """An ensemble of two fingerprint matchers, tuned by cross-validation.

    Attributes:
        representation: What cross-validation chose, in words.
    """

    def _fit(self, levels: Floats, places: Floats) -> None:
        self._database = Database(levels, places)
        self._choices, self._blend, self._inflation = [(0, SHARPNESS[0])] * len(FAMILIES), BLENDS[0], 1.0
        self._least = np.eye(places.shape[1]) * (self._database.confusion_m / 3) ** 2
        if self._database.spot.max() + 1 >= MIN_SPOTS:
            self._choose(*_held_out(levels, places, self._database.spot))
        chosen = [list(family.items())[number] for family, (number, _) in zip(FAMILIES, self._choices, strict=True)]
        self._matchers = [make(self._database) for _, make in chosen]
        self.representation = f"{1 - self._blend:.0%} {chosen[0][0]}; {self._blend:.0%} {chosen[1][0]}"

    def _locate(self, levels: Floats) -> tuple[Floats, Floats]:
        strength = self._database.strength_of(levels)
        rows = self._database.shortlist(strength)
        found = [matcher.match(strength, rows) for matcher in self._matchers]
        position, covariance = self._summary(*self._pooled(found, self._blend))
        return position, self._inflation * covariance

    def _pooled(self, found: list[Candidates], blend: float) -> tuple[Floats, Floats]:
        """Both families' places as one cloud, and its weights."""
        weights = [
            share * _weights(each.cost, sharpness)
            for share, each, (_, sharpness) in zip((1 - blend, blend), found, self._choices, strict=True)
        ]
        return np.concatenate([each.places for each in found], axis=-2), np.concatenate(weights, axis=-1)

    def _summary(self, places: Floats, weight: Floats) -> tuple[Floats, Floats]:
        position = _centre(places, weight)
        return position, scatter(places, weight, position) + self._least

    def _choose(self, families: list[Trials], truth: Floats) -> None:
        winners, self._choices = [], []
        for trials in families:
            options = [(number, sharpness) for number in range(len(trials)) for sharpness in SHARPNESS]
            stacked = [_stacked(each) for each in trials]
            tried = [_centre(stacked[n].places, _weights(stacked[n].cost, sharpness)) for n, sharpness in options]
            self._choices.append(options[_best(tried, truth)])
            winners.append(stacked[self._choices[-1][0]])
        self._blend = BLENDS[_best([_centre(*self._pooled(winners, blend)) for blend in BLENDS], truth)]
        squares = []
        for place, places, weight in zip(truth, *self._pooled(winners, self._blend), strict=True):
            position, covariance = self._summary(places, weight)
            squares.append((position - place) @ np.linalg.solve(covariance, position - place))
        self._inflation = float(np.quantile(squares, CONFIDENCE) / chdtri(truth.shape[1], 1 - CONFIDENCE))


def _held_out(levels: Floats, places: Floats, spot: np.ndarray) -> tuple[list[Trials], Floats]:
    """Every matcher's candidates for scans whose spot it has not seen, and where those scans were taken."""
    rng = np.random.default_rng(0)
    fold = shuffled(spot, rng) % FOLDS
    families: list[Trials] = [[[] for _ in family] for family in FAMILIES]
    truth: list[Floats] = []
    for number in np.unique(fold):
        rest = Database(levels[fold != number], places[fold != number])
        scans = rng.permutation(np.flatnonzero(fold == number))[:MAX_TRIALS]
        queries = [(strength, rest.shortlist(strength)) for strength in rest.strength_of(levels[scans])]
        for family, trials in zip(FAMILIES, families, strict=True):
            for make, found in zip(family.values(), trials, strict=True):
                matcher = make(rest)
                found += [matcher.match(*query) for query in queries]
        truth += list(places[scans])
        if len(truth) >= MAX_TRIALS:
            break
    return families, np.array(truth)


def _stacked(found: list[Candidates]) -> Candidates:
    """Many queries' candidates as one array, padded with places of no weight."""
    most = max(len(each.cost) for each in found)
    places, cost = np.zeros((len(found), most, found[0].places.shape[1])), np.full((len(found), most), np.inf)
    for row, each in enumerate(found):
        places[row, : len(each.cost)], cost[row, : len(each.cost)] = each.places, each.cost
    return Candidates(places, cost)


def _best(guesses: list[Floats], truth: Floats) -> int:
    errors = np.array([np.linalg.norm(guess - truth, axis=1).mean() for guess in guesses])
    errors[0] *= 1 - MARGIN
    return int(errors.argmin())


def _weights(cost: Floats, sharpness: float) -> Floats:
    weight = np.exp(-sharpness * (cost - cost.min(axis=-1, keepdims=True)), dtype=float)
    return weight / weight.sum(axis=-1, keepdims=True)


def _centre(places: Floats, weight: Floats) -> Floats:
    """Between the weighted mean of (..., k, d) places and their median, which a look-alike far away cannot drag."""
    centre = (weight[..., None] * places).sum(axis=-2, keepdims=True)
    soft_m = (weight * np.linalg.norm(places - centre, axis=-1)).sum(axis=-1, keepdims=True) / 2 + 1e-9
    for _ in range(4):
        pull = (weight / np.hypot(np.linalg.norm(places - centre, axis=-1), soft_m))[..., None]
        centre = (pull * places).sum(axis=-2, keepdims=True) / pull.sum(axis=-2, keepdims=True)
    return centre[..., 0, :]
