"""The figures that both monthly models have."""
