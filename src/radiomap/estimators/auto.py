"""The default estimator."""

from radiomap.estimators.gp import GaussianProcess


class Auto(GaussianProcess):
    """The Gaussian process, with nothing to tune."""
