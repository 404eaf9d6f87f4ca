"""Arrays in, arrays out; one idea a module.

Private: programs should use the names in `s4cast.__all__`.
"""
