"""The pipeline from readings to finished maps."""
