"""A fingerprint from channel state: the log-covariance feature (Li, Al-Tous and Tirkkonen, section II)."""

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.localize.receivers.base import positive


def log_covariance(csi: ArrayLike, range_db: float = 60.0) -> Floats:
    """Compute the log-covariance fingerprint of channel state information (CSI).

    Each array's covariance is averaged over the subcarriers, and the times if there are any. Its feature is the
    matrix logarithm's diagonal, followed by the real and then the imaginary parts of what lies below that.

    Args:
        csi: Complex, shaped (places, arrays, antennas, subcarriers), with or without times after that. An array that
            has only zeros, or any NaN, at a place was not heard there, and its features are NaN.
        range_db: Eigenvalues further than this under the largest are raised to it, so that a covariance of
            deficient rank has a logarithm, and one that rounding does not decide.

    Returns:
        (places, arrays x antennas²) real features.

    References:
        Li, Al-Tous and Tirkkonen, "Adaptive Sampling for Fingerprinting Localization", section II.
    """
    channel = np.asarray(csi)
    if channel.ndim < 4 or channel.dtype.kind not in "cfiu" or not all(channel.shape[1:]):
        raise InputError(
            "csi must be numbers shaped (places, arrays, antennas, subcarriers), with or without times after that, "
            f"not {channel.dtype} shaped {channel.shape}."
        )
    if np.isinf(channel).any():
        raise InputError("csi must be finite; give NaN where an array heard nothing.")
    least = 10 ** (-min(positive("range_db", range_db), 150) / 10)
    places, arrays, antennas = channel.shape[:3]
    features = np.full((places, arrays, antennas**2), np.nan)
    below = np.tril_indices(antennas, -1)
    for place, feature in zip(channel, features, strict=True):
        samples = place.reshape(arrays, antennas, -1).astype(complex)
        peak = abs(samples).max(axis=(1, 2))
        heard = peak > 0
        samples = samples[heard] / peak[heard, None, None]  # so that squares neither overflow nor vanish
        values, vectors = np.linalg.eigh(samples @ samples.conj().transpose(0, 2, 1) / samples.shape[2])
        logs = np.log(np.maximum(values, least * values[:, -1:])) + 2 * np.log(peak[heard, None])
        matrix = (vectors * logs[:, None]) @ vectors.conj().transpose(0, 2, 1)
        lower = matrix[:, below[0], below[1]]
        feature[heard] = np.hstack([matrix.diagonal(axis1=1, axis2=2).real, lower.real, lower.imag])
    return features.reshape(places, arrays * antennas**2)
