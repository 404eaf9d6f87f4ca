"""Statistics of a season's days: onset, cessation, dry spells and counts."""
