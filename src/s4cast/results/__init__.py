"""The labelled result, and the folder that holds it.

Private: programs should use the names in `s4cast.__all__`.
"""
