"""One module a file format, each giving segments.

Private: programs should use the names in `s4cast.__all__`.
"""
