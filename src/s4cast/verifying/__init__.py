"""Afterwards: issued outlooks, scored exactly as they were issued against the observations that have since come."""
