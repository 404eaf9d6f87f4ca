"""The numerics of the self-memorization model (Hong et al. 2017)."""
