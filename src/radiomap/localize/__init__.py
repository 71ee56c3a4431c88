"""Localization: of a transmitter from a survey's readings, and of a receiver by fingerprinting."""

from radiomap.localize.csi import log_covariance
from radiomap.localize.fix import Fix
from radiomap.localize.kriging import Variogram, VectorKriging
from radiomap.localize.receivers import localizer
from radiomap.localize.sampling import adaptive_sample
from radiomap.localize.transmitter import locate_transmitter

__all__ = ["Fix", "Variogram", "VectorKriging", "adaptive_sample", "localizer", "locate_transmitter", "log_covariance"]
