"""The scans in words."""
