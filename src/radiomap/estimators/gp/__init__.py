"""The Gaussian process behind `auto`."""

from radiomap.estimators.gp.estimator import GaussianProcess

__all__ = ["GaussianProcess"]
