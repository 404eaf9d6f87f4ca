"""The figures of a forecast correction."""
