"""The result folder on disk: writing it whole or not at all, and reading it back."""
