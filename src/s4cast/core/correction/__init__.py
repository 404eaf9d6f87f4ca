"""The numerics of correcting dynamical forecasts (Tippett et al. 2005)."""
