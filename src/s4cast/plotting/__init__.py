"""Figures and the report, from result files alone.

Private: programs should use the names in `s4cast.__all__`.
"""
