"""The figures of MCA and CCA."""
