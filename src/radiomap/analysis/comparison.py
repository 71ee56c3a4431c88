"""Mapping methods ranked on the same held-out blocks of one's own readings."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from radiomap.analysis.process_pool import run_all
from radiomap.core.errors import InputError, LimitError
from radiomap.core.grid import Grid
from radiomap.core.quantities import POWER, Quantity
from radiomap.core.readings import Readings
from radiomap.estimators.base import Estimator
from radiomap.estimators.rescaled import Scale
from radiomap.estimators.validation import Folds, Validation, cross_validate
from radiomap.mapping.multi_source import MultiSourceEstimator

DEFAULT = "auto"


@dataclass(frozen=True)
class Method:
    """An estimator's `name` and `options`, and the `label` under which it is listed."""

    label: str
    name: str
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, eq=False)
class ComparisonSetup:
    """What every method is given: the grid, the known transmitters, seconds of processor time, and any scale."""

    grid: Grid
    transmitters: Mapping[str, Sequence[float]] = field(default_factory=dict)
    limit_s: float = 60.0
    scale: Scale | None = None

    def __post_init__(self) -> None:
        if not self.limit_s > 0:
            raise InputError(f"The time limit must be a positive number of seconds, not {self.limit_s:g}.")

    def maker(self, method: Method) -> Callable[[str], Estimator]:
        """Makes the method's estimator for a source. From now on, these share the time limit."""
        survey = MultiSourceEstimator(self.grid, method.name, method.options, self.transmitters, scale=self.scale)
        deadline = time.process_time() + self.limit_s

        def check(done: float) -> None:
            if time.process_time() > deadline:
                raise LimitError(f"It needs more than {self.limit_s:g} s for these readings; --time-limit sets that.")

        def make(source: str) -> Estimator:
            check(0.0)
            estimator = survey.new_estimator(source)
            estimator.progress = check
            return estimator

        return make


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `scores` of the methods that ran, least error first, and for each of the rest a sentence in `failures`."""

    scores: Mapping[Method, Validation]
    failures: Mapping[Method, str]

    def lead_db(self, method: Method, over: Method) -> tuple[float, bool]:
        """How much less error one method has than another, and whether that is clear: a paired t-test of the folds."""
        from scipy.special import stdtrit

        ahead, behind = self.scores[method], self.scores[over]
        gains = np.bincount(ahead.folds.fold, np.nan_to_num(behind.error_db**2 - ahead.error_db**2))
        clear = gains.mean() > stdtrit(len(gains) - 1, 0.975) * gains.std(ddof=1) / math.sqrt(len(gains))
        return behind.rmse_db - ahead.rmse_db, bool(clear)

    @property
    def choice(self) -> Method:
        """The method with the least error; but the default, if it ran and that one is not clearly better."""
        best, default = next(iter(self.scores)), self._default
        return default if default and not self.lead_db(best, default)[1] else best

    def verdict(self, quantity: Quantity = POWER) -> str:
        """Which method to use, and how sure that is."""
        (best, *others), default = self.scores, self._default
        # `auto` can be the very same as the method that it hands the work to.
        behind = [each for each in others if self.scores[each].rmse_db > self.scores[best].rmse_db + 1e-9]
        if not behind:
            return f"Use {self.choice.label}: no other method {'differs from it' if others else 'ran'}."
        rival = default if default and default in behind else behind[0]
        lead_db, clear = self.lead_db(best, rival)
        if lead_db < 0.005:
            return f"Use {self.choice.label}: {best.label} and {rival.label} share the least error."
        sure = "clear across the folds" if clear else "within what the choice of folds could cause"
        less = quantity.spread(lead_db, ".2f")
        lead = f"{best.label} has the least error, {less} less than {rival.label}, which is {sure}"
        return f"Use {self.choice.label}: {lead}."

    @property
    def _default(self) -> Method | None:
        return next((each for each in self.scores if each.name == DEFAULT and not each.options), None)


def compare(
    bench: ComparisonSetup,
    sources: Mapping[str, tuple[Readings, Folds]],
    methods: Sequence[Method],
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Cross-validate each method on each source's readings and folds, and pool the sources' errors."""
    results = run_all([partial(_score, bench, sources, method) for method in methods], workers, progress)
    ordered = list(zip(methods, results, strict=True))
    scores = [(method, result) for method, result in ordered if isinstance(result, Validation)]
    failures = {method: result for method, result in ordered if isinstance(result, str)}
    if not scores:
        raise InputError(f"No method could run; {methods[0].label} says: {failures[methods[0]]}")
    return Comparison(dict(sorted(scores, key=lambda pair: pair[1].rmse_db)), failures)


def _score(bench: ComparisonSetup, sources: Mapping[str, tuple[Readings, Folds]], method: Method) -> Validation:
    make = bench.maker(method)
    # A first, tiny fit loads the method's libraries and weights, which would otherwise count as its time.
    for source, (readings, _) in list(sources.items())[:1]:
        few, estimator = readings[readings.heard][:1], make(source)
        estimator.add_readings(few)
        estimator.predict(few.xyz)
    parts = [cross_validate(partial(make, source), *own) for source, own in sources.items()]
    error_db = np.concatenate([each.error_db for each in parts])
    if np.isfinite(error_db).sum() < sum(readings.heard.sum() for readings, _ in sources.values()):
        raise InputError("It gave no level for some of the held-out readings.")
    folds = Folds(
        np.concatenate([each.folds.fold for each in parts]),
        max(each.folds.count for each in parts),
        " or ".join(dict.fromkeys(each.folds.block for each in parts)),
    )
    seconds = float(np.mean([each.seconds for each in parts]))
    return Validation(error_db, np.concatenate([each.reading_std for each in parts]), seconds, folds)
