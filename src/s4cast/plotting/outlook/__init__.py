"""The figures of the outlook model."""
