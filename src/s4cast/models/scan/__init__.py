"""The search over ocean basins and lags."""
