"""The commands, progress and error display.

Private: programs should use the names in `s4cast.__all__`.
"""
