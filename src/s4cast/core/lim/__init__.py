"""The numerics of linear inverse models (Shin et al. 2021)."""
