"""The outlook's numerics: covariances, the Gaussian process, and each site's forecast."""
