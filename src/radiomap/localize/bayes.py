"""Bayesian transmitter localization: the posterior of the position under correlated errors.

Neighbouring readings share their shadowing, readings on one course share the airframe's shade, and readings close in
time share the radio's drift. Counting them as independent would make the region many times too small. A fade only
ever lowers a level, so a station counts for less the further it lies under its neighbours.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats
from radiomap.localize import flight
from radiomap.localize.fix import CONFIDENCE, Belief
from radiomap.localize.likelihood import Errors, LinkPrior, Model
from radiomap.localize.search import integrate
from radiomap.localize.stations import MAX_HEIGHT_M, ReadingClusters

CORRELATIONS = (0.1, 0.025, 0.4)
"""Lengths of the shadowing's correlation, as shares of the ground covered."""
DRIFT_S = 10.0
LINKS = (
    LinkPrior(exponent=(3.2, 1.2), least_exponent=1.0, dipoles=(2.0, 1.4), chance=0.4),
    LinkPrior(exponent=(3.2, 1.2), least_exponent=1.0, dipoles=(0.0, 0.3), chance=0.4),
    LinkPrior(exponent=(0.3, 0.4), least_exponent=0.05, dipoles=(0.0, 0.1), chance=0.2),
)
"""Upright dipoles at both ends, more or less; no pattern to speak of; and a signal that barely rises out of the
background. Without the last, levels that hardly vary could only mean a transmitter very far away."""
HEIGHTS = ((0.0, 0.05), (0.0, 0.005), (0.0, 0.25), (0.6, 0.02), (1.0, 0.03))
"""The transmitter's height as a share of the lowest readings', and its standoff as a share of the ground covered.
The last suits a walk or a drive whose heights are above sea level."""
SPREAD_DB, FADE_DB, WEAK_DB = 2.0, 2.5, 15.0
"""A station's noise grows on these scales with its scatter, its depth under its neighbours, and under the peak."""
STEADY_FADE_DB = 10.0
"""In a steady log only the depth under the neighbours counts, and on this scale."""
SLOPE_DB = 20.0
"""The steepest fall, for each e-fold of distance from the peak, that is not taken for a fade."""
PLATEAU_DB = 6.0
"""With errors this large, the peak of the levels tells no more than their plateau."""
SHIFT = 0.5
"""How much of the shift that one large error could cause is added to the radius."""
PATTERN_TEMPER, PLAIN_TEMPER, FLIGHT_TAIL = 0.6, 0.2, 2.5
"""For a flight: the powers to which the two models' beliefs are raised, and the prior's tail as in `Regime`."""
NARROW = 2.0
"""A flight that has covered less ground than this many times its height may hear anything within `BLIND_M`."""
MIN_EXTENT_M, MIN_STATIONS, BLIND_M = 1.5, 4, 300.0
"""Fewer stations, or ones closer together, say nothing of distance; `BLIND_M` is then the scale of the search."""


@dataclass(frozen=True)
class Regime:
    """The error model and the tempering for one kind of log: steady, or patchy with drop-outs.

    Attributes:
        shares: Hypotheses on how much of the error is noise, and how much goes with the course.
        drift: The variance of the radio's drift, beside a good station's own noise.
        tempers: For each of the `CORRELATIONS`, the power to which the evidence is raised: no model of a real site is
            as right as it believes, least of all one that takes its errors to be local.
        tail: The prior falls as the distance to twice this power, far from the readings.
    """

    shares: tuple[tuple[float, float], ...]
    drift: float
    tempers: tuple[float, ...]
    tail: float


PATCHY = Regime(((0.2, 0.6), (0.03, 0.6), (0.6, 0.6)), drift=1.0, tempers=(0.5, 0.25, 0.7), tail=1.75)
STEADY = Regime(((0.3, 0.0), (0.05, 0.0), (0.97, 0.0), (0.1, 0.6)), drift=0.1, tempers=(0.7, 0.4, 0.9), tail=2.25)


def is_blind(stations: ReadingClusters) -> bool:
    """Whether the readings are from too few places to show how the level falls."""
    return stations.extent_m < MIN_EXTENT_M or len(stations) < MIN_STATIONS


def posterior(stations: ReadingClusters) -> tuple[Belief, Model]:
    """The posterior of the transmitter's position, and the model of the readings that fits best.

    Search coarsely, choose the models that fit at the likely places, and search finely with those.
    """
    families = _families(stations)
    usual = [*(models[0] for models in families[0]), families[0][1][len(HEIGHTS) - 1]]
    rough = _search(
        stations, lambda xy: _evidence(usual, PATCHY.tempers[0], xy), _regime(stations).tail, rounds=4, splits=24
    )
    places = np.vstack([rough.draws(10), rough.mode()])
    chosen = [[_likeliest(models, places) for models in kinds] for kinds in families]
    best = _likeliest([model for models in chosen for model in models], places)
    # Silence says only that the level was under the floor.
    expected = np.minimum(best.law(rough.mode()).level_db, stations.level_db)
    level_db = np.where(stations.silent, expected, stations.level_db)
    chosen = [[replace(model, level_db=level_db) for model in models] for models in chosen]
    belief = _from_the_air(stations, chosen[0], places[::2]) if stations.flown_m else _from_the_ground(stations, chosen)
    best = replace(best, level_db=level_db)
    return replace(belief, slack_m=_slack_m(stations, best, belief.mode())), best


def _from_the_ground(stations: ReadingClusters, chosen: list[list[Model]]) -> Belief:
    """Each length of correlation gives a belief of its own, and the three are pooled as equals.

    One log cannot tell how far the shadowing is correlated, and that decides how much of a slope is put down to
    distance.
    """
    regime = _regime(stations)

    def log_evidence(xy: Floats) -> Floats:
        return np.array([_evidence(*each, xy) for each in zip(chosen, regime.tempers, strict=True)])

    return _search(stations, log_evidence, regime.tail, rounds=9, splits=48)


def _from_the_air(stations: ReadingClusters, plain: list[Model], places: Floats) -> Belief:
    """The belief under an unknown antenna pattern, pooled geometrically with that of the plain models.

    Alone, the pattern can take a building's shadow for the null overhead. The plain models rule out such places, and
    allow for a raised transmitter and for a weak one.
    """
    kinds = flight.hypotheses(stations, plain[0].level_db, places)

    def log_evidence(xy: Floats) -> Floats:
        patterned = [PATTERN_TEMPER * model.log_evidence(xy) + np.log(chance) for chance, model in kinds]
        return np.logaddexp.reduce(patterned) + PLAIN_TEMPER * _evidence(plain, _regime(stations).tempers[0], xy)

    return _search(stations, log_evidence, FLIGHT_TAIL, rounds=8, splits=16, across=8)


def _regime(stations: ReadingClusters) -> Regime:
    return PATCHY if stations.patchy else STEADY


def _families(stations: ReadingClusters) -> list[list[list[Model]]]:
    """The models for each length of correlation (one for a flight) and each kind of link; the most usual first."""
    apart_m = cdist(stations.xyz, stations.xyz)
    course = stations.same_course()
    noise = np.diag(_doubt(stations, apart_m)) + _regime(stations).drift * stations.same_time(DRIFT_S)
    xy, z, families = stations.xyz[:, :2], stations.xyz[:, 2], []
    for length in CORRELATIONS[:1] if stations.flown_m else CORRELATIONS:
        near = np.exp(-apart_m / (length * stations.extent_m))
        errors = [
            Errors((1 - share) * near * (1 - shade + shade * course) + (shade * course + share * noise) / 2)
            for share, shade in _regime(stations).shares
        ]
        heights = [(z - height * np.quantile(z, 0.05), standoff * stations.extent_m) for height, standoff in HEIGHTS]
        cases = list(product(errors, heights))
        families.append(
            [[Model(xy, *height, link, each, stations.level_db) for each, height in cases] for link in LINKS]
        )
    return families


def _doubt(stations: ReadingClusters, apart_m: Floats) -> Floats:
    """The variance of each station's own noise, about 1 for a good one."""
    level = stations.level_db
    scatter = 1 + stations.spread_db / (np.quantile(stations.spread_db, 0.25) + SPREAD_DB)
    peak = np.median(stations.xyz[np.argsort(-level)[:5]], axis=0)
    reach_m = np.linalg.norm(stations.xyz - peak, axis=1) + stations.extent_m / 4
    faded = (level - SLOPE_DB * apart_m / np.minimum.outer(reach_m, reach_m)).max(axis=1) - level
    if not stations.patchy:
        return (0.3 + np.median(stations.count) / stations.count) * (1 + (faded / STEADY_FADE_DB) ** 4)
    weak = np.maximum(np.quantile(level, 0.9) - level, 0)
    return (
        (scatter / np.quantile(scatter, 0.25)) ** 2
        * (1 + (faded / FADE_DB) ** 2)
        * (1 + (weak / WEAK_DB) ** 2)
        * (0.5 + 1 / stations.count)
    )


def _likeliest(models: list[Model], places: Floats) -> Model:
    return max(models, key=lambda model: np.logaddexp.reduce(model.log_evidence(places)))


def _evidence(models: list[Model], temper: float, places: Floats) -> Floats:
    return np.logaddexp.reduce([temper * model.log_evidence(places) + np.log(model.link.chance) for model in models])


def _search(stations: ReadingClusters, log_evidence: Callable[[Floats], Floats], tail: float, **effort: int) -> Belief:
    """Before the levels are read, the transmitter is probably within about the ground covered, but may be far off."""
    centre, scale_m = stations.xyz[:, :2].mean(axis=0), _reach_m(stations)

    def log_density(places: Floats) -> Floats:
        return log_evidence(places) - tail * np.log1p(((places - centre) ** 2).sum(axis=1) / scale_m**2)

    return integrate(log_density, centre, 2 * scale_m, **effort)


def _reach_m(stations: ReadingClusters) -> float:
    """The scale of the prior. A climb and a first leg are short because the flight is young, not the source near."""
    if is_blind(stations):
        return BLIND_M
    height_m = min(float(np.median(abs(stations.xyz[:, 2]))), MAX_HEIGHT_M)
    return max(stations.extent_m, height_m, BLIND_M * min(NARROW * stations.flown_m / stations.extent_m, 1) ** 2)


def _slack_m(stations: ReadingClusters, model: Model, place: Floats) -> float:
    """How far the transmitter may be from where the law puts it, given how badly the law fits.

    A wall or a tilted antenna can shift all the nearest levels by a large error. And where errors are large, a room
    or a beam makes a plateau of strong levels, anywhere at the rim of which the transmitter may stand.
    A flight's model has the beam in it.
    """
    law = model.law(place)
    misfit = model.level_db - law.level_db
    error_db = np.quantile(abs(misfit - np.median(misfit)), CONFIDENCE)
    away_m = np.linalg.norm(model.xy - place, axis=1)
    shift_m = np.quantile(np.hypot(away_m, model.up_m), 0.1) * min(error_db * np.log(10) / (10 * law.exponent), 1)
    if stations.flown_m:
        return float(SHIFT * shift_m)
    plateau_m = np.quantile(away_m[model.level_db >= model.level_db.max() - error_db], CONFIDENCE)
    return float(max(SHIFT * shift_m, plateau_m * min(error_db / PLATEAU_DB, 1) ** 2))
