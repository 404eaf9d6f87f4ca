"""The figures of the self-memorization model."""
