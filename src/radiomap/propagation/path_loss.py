"""Path loss: free space, and the log-distance model, level = level at 1 m - 10 exponent log10(distance)."""

import numpy as np

from radiomap.core.arrays import Floats

FREE_SPACE_EXPONENT = 2.0
LIGHT_M_S = 299_792_458.0


def free_space_db(distance_m: Floats | float, frequency_hz: float) -> Floats:
    """The loss between two isotropic antennas (Friis)."""
    return np.asarray(20 * np.log10(4 * np.pi * distance_m * frequency_hz / LIGHT_M_S))


def distance_gain(squared_m2: Floats) -> Floats:
    """The model's distance term in dB for an exponent of one, from squared distances."""
    return -5 * np.log10(squared_m2)


def fit_log_distance(
    gain: Floats, level: Floats, bounds: tuple[float, float] = (-np.inf, np.inf), prior_weight: float = 1e-12
) -> tuple[Floats, Floats, Floats]:
    """Fit the model by least squares, for one transmitter or for many trial positions at once.

    Args:
        gain: (..., n) the `distance_gain` at each reading.
        level: (n,) dB(m).
        bounds: The lowest and the highest exponent.
        prior_weight: A ridge in dB² towards free space. It settles the exponent where all distances are alike.

    Returns:
        The level at 1 m, the exponent, and the mean squared residual in dB², each of shape (...).
    """
    centred, rise = gain - gain.mean(axis=-1, keepdims=True), level - level.mean()
    slope = (centred @ rise + FREE_SPACE_EXPONENT * prior_weight) / ((centred**2).sum(axis=-1) + prior_weight)
    exponent = np.clip(slope, *bounds)
    residual = rise - exponent[..., None] * centred
    return level.mean() - exponent * gain.mean(axis=-1), exponent, (residual**2).mean(axis=-1)
