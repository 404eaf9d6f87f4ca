"""The outlook in words."""
