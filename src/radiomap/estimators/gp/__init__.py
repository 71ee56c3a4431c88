"""The Gaussian process behind the estimators `gp`, `hybrid` and `auto`; see docs/estimator.md."""
