"""The outlook: a seasonal forecast from the whole ocean, with nothing to tune."""
