"""Verdicts, findings and tables, worded from results alone.

Private: programs should use the names in `s4cast.__all__`.
"""
