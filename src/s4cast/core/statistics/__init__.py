"""What several models share: climates, distributions, calibration and scores."""
