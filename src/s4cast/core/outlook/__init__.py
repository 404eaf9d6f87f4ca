"""The outlook's numerics: drivers, the Gaussian process, and each site's forecast."""
