"""The figures of a linear inverse model."""
