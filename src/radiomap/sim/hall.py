"""A geometric channel simulator of an indoor factory hall, for CSI fingerprinting.

The paper that `Hall` follows draws its channels from QuaDRiGa. Here every path bounces once off a scatterer that
stands still, and is shadowed by a smooth random field, so that angles, delays and powers change continuously from
place to place.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radiomap.core.arrays import Floats, as_points
from radiomap.core.errors import InputError
from radiomap.propagation.path_loss import LIGHT_M_S

CARRIER_HZ, BANDWIDTH_HZ = 3.5e9, 10e6
ARRAYS_XY = np.array([[-10.0, 10.0], [-10.0, -10.0], [10.0, 10.0], [10.0, -10.0]])
ANTENNAS = 8
SPACING_M, COLUMNS, ROWS = 0.4, 50, 40
WALK_M = 5 / 3.6 * 0.025
"""How far the user moves while a place is sampled: 25 ms at 5 km/h."""
TRANSMIT_DBM, NOISE_DBM = 20.0, -174.0 + 10 * np.log10(BANDWIDTH_HZ)
CLUSTERS, RAYS, CLUSTER_M, HALL_M = 25, 3, 1.0, (60.0, 60.0)
SHADOWING_DB, SHADOWING_M, WAVES = 5.7, 10.0, 8
"""Each cluster's shadowing, the length over which it changes, and how many plane waves make it up."""


class Hall:
    """A single-bounce multipath channel model of a factory hall at 3.5 GHz, with no line of sight.

    Four linear arrays of eight antennas stand at the corners of a 20 m square about (0, 0), facing its centre.

    Args:
        seed: Seeds the scatterers, the shadowing and the noise.

    Attributes:
        places: The paper's (2000, 2) candidate places in metres, 0.4 m apart.

    References:
        Li, Al-Tous and Tirkkonen, "Adaptive Sampling for Fingerprinting Localization", section V.
    """

    def __init__(self, seed: int = 0) -> None:
        self._rng = rng = np.random.default_rng(seed)
        x, y = ((np.arange(count) - (count - 1) / 2) * SPACING_M for count in (COLUMNS, ROWS))
        self.places = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        shape = len(ARRAYS_XY), CLUSTERS
        centres = rng.uniform(-0.5, 0.5, (*shape, 1, 2)) * HALL_M
        self._scatterers = (centres + rng.normal(0, CLUSTER_M, (*shape, RAYS, 2))).reshape(len(ARRAYS_XY), -1, 2)
        self._waves = rng.normal(0, np.sqrt(2) / SHADOWING_M, (*shape, WAVES, 2))
        self._wave_phases = rng.uniform(0, 2 * np.pi, (*shape, WAVES))
        toward = self._scatterers - ARRAYS_XY[:, None]
        self._first_leg_m = np.linalg.norm(toward, axis=-1)
        along = ARRAYS_XY[:, ::-1] * [1, -1] / np.linalg.norm(ARRAYS_XY, axis=1, keepdims=True)
        sine = (toward * along[:, None]).sum(axis=-1) / self._first_leg_m
        bounce = rng.uniform(0, 2, sine.shape)
        self._steering = np.exp(1j * np.pi * (np.arange(ANTENNAS)[:, None] * sine[:, None] + bounce[:, None]))

    def csi(
        self, xy: ArrayLike, subcarriers: int = 16, times: int = 4, walk_m: float = WALK_M
    ) -> NDArray[np.complex64]:
        """Simulate noisy channel state information.

        The paper's 333 subcarriers and 50 times are far closer together than the channel changes, so a few give
        nearly the same covariance. They leave much fast fading in it; a `walk_m` of several wavelengths, with more
        `times`, averages that out.

        Args:
            xy: (n, 2) places in metres.
            subcarriers: How many frequencies, spread evenly over the paper's 10 MHz.
            times: How many snapshots, spread evenly over the walk.
            walk_m: The metres that the user moves meanwhile; by default the paper's 25 ms at 5 km/h.

        Returns:
            Complex amplitude gains, shaped (n, 4, 8, subcarriers, times).
        """
        if subcarriers < 1 or times < 1:
            raise InputError("The hall needs at least one subcarrier and one time.")
        places = as_points(xy)[:, :2]
        offsets = (np.arange(subcarriers) + 0.5) / subcarriers - 0.5
        wavenumbers = 2 * np.pi * (CARRIER_HZ + BANDWIDTH_HZ * offsets) / LIGHT_M_S
        channel = np.empty((len(places), len(ARRAYS_XY), ANTENNAS, subcarriers, times), np.complex64)
        for place, own in zip(places, channel, strict=True):
            own[:] = self._paths(place, wavenumbers, np.linspace(0, walk_m, times)).reshape(own.shape)
            noise = self._rng.normal(0, 10 ** ((NOISE_DBM - TRANSMIT_DBM) / 20) / np.sqrt(2), (2, *own.shape))
            own += noise[0] + 1j * noise[1]
        return channel

    def _paths(self, place: Floats, wavenumbers: Floats, walked_m: Floats) -> NDArray[np.complex128]:
        away = place - self._scatterers
        last_leg_m = np.linalg.norm(away, axis=-1) + 1e-9
        length_m = self._first_leg_m + last_leg_m
        shadow_db = SHADOWING_DB * np.sqrt(2 / WAVES) * np.cos(self._waves @ place + self._wave_phases).sum(axis=-1)
        loss_db = 33 + 25.5 * np.log10(length_m) + 20 * np.log10(CARRIER_HZ / 1e9) + np.repeat(shadow_db, RAYS, axis=1)
        gain = 10 ** (-loss_db / 20) / np.sqrt(CLUSTERS * RAYS)
        heading = self._rng.uniform(0, 2 * np.pi)
        receding = away @ [np.cos(heading), np.sin(heading)] / last_leg_m
        by_frequency = gain[..., None] * np.exp(-1j * length_m[..., None] * wavenumbers)
        by_time = np.exp(1j * receding[..., None] * walked_m * wavenumbers.mean())
        return self._steering @ (by_frequency[..., None] * by_time[..., None, :]).reshape(*gain.shape, -1)
