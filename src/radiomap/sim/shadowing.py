"""Log-normal shadowing of unit variance, correlated over the ground and in height."""

from collections.abc import Sequence

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid


def shadowing(grid: Grid, correlation_m: float, count: int, rng: np.random.Generator) -> Floats:
    """(count, rows, columns) independent fields, whose correlation halves every `correlation_m`."""
    amplitude, (rows, columns) = shadowing_spectrum(grid, correlation_m), grid.shape
    fields = np.empty((count, rows, columns))
    for field in fields:
        field[:] = np.fft.ifft2(amplitude * np.fft.fft2(rng.normal(size=amplitude.shape))).real[:rows, :columns]
    return fields


def shadowing_spectrum(grid: Grid, correlation_m: float) -> Floats:
    """The filter that colours white noise, on a torus so wide that its wrap does not show (circulant embedding)."""
    from scipy.fft import next_fast_len

    sides = [next_fast_len(n + max(n, min(int(12 * correlation_m / grid.resolution), 2048))) for n in grid.shape]
    north, east = (np.minimum(np.arange(n), n - np.arange(n)) * grid.resolution for n in sides)
    return np.sqrt(np.fft.fft2(2 ** (-np.hypot(north[:, None], east) / correlation_m)).real.clip(0))


def continued(
    known: Floats, known_m: float, fresh: Floats, heights_m: Sequence[float], vertical_m: float
) -> dict[float, Floats]:
    """Fields at other heights, whose correlation with the `known` one and each other halves every `vertical_m`.

    They are a Markov chain up and down from `known_m`; each height takes one of the independent `fresh` fields.
    """
    fields = {known_m: known}
    for height_m, new in zip(sorted(heights_m, key=lambda each: abs(each - known_m)), fresh, strict=True):
        nearest_m = min(fields, key=lambda each: abs(each - height_m))
        kept = 2 ** (-abs(height_m - nearest_m) / vertical_m)
        fields[height_m] = kept * fields[nearest_m] + np.sqrt(1 - kept**2) * new
    return {height_m: fields[height_m] for height_m in heights_m}
