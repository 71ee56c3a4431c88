"""The hyperparameters of a training run."""

from dataclasses import dataclass, replace
from pathlib import Path

from radiomap.core.errors import InputError
from radiomap.estimators.learned.runtime import network, shipped

DEFAULTS = {
    "hybrid": {"width": 24, "steps": 8000, "examples": 6000, "batch": 8, "rate": 0.004},
    "drue": {"width": 8, "steps": 2000, "examples": 8000, "batch": 16, "rate": 0.002},
}
FINE_TUNING = 0.25
"""The share of the default rate, steps and examples with which trained weights go on."""
MAX_WIDTH = 256


@dataclass(frozen=True)
class Settings:
    """The settings of `radiomap train`; see docs/learning.md. A zero stands for the model's default."""

    model: str = "hybrid"
    width: int = 0
    steps: int = 0
    examples: int = 0
    batch: int = 0
    rate: float = 0.0
    optimizer: str = "muon"
    emphasis: float = 0.6
    start: str = ""
    seed: int = 0

    def __post_init__(self) -> None:
        if self.model not in DEFAULTS:
            raise InputError(f"There is no model named {self.model!r}; choose from {', '.join(DEFAULTS)}.")
        if self.optimizer not in ("muon", "adam"):
            raise InputError(f"The optimizer must be muon or adam, not {self.optimizer!r}.")
        limits = {"width": (0, MAX_WIDTH), "batch": (0, 4096), "rate": (0, 1), "emphasis": (0.5, 1)}
        for name, (low, high) in (limits | dict.fromkeys(("steps", "examples", "seed"), (0, 10**9))).items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"The {name} must be from {low} to {high:,}, not {getattr(self, name)}.")

    @property
    def start_path(self) -> Path | None:
        """The weights to fine-tune, if any."""
        return shipped(self.model) if self.start == "shipped" else Path(self.start) if self.start else None

    def filled(self) -> "Settings":
        """The same with every default spelt out."""
        defaults = dict(DEFAULTS[self.model])
        if self.start_path:
            defaults["width"] = int(network(self.model, self.start_path).facts.get("width", 0))
            if self.width not in (0, defaults["width"]):
                raise InputError(f"The weights to start from have width {defaults['width']}, not {self.width}.")
            for name in ("rate", "steps", "examples"):
                defaults[name] = type(defaults[name])(defaults[name] * FINE_TUNING)
        return replace(self, **{name: getattr(self, name) or value for name, value in defaults.items()})  # type: ignore[arg-type]
