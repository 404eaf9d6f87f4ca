"""Typed, validated, immutable answers, and their TOML files.

Private: programs should use the names in `s4cast.__all__`.
"""
