"""One study a module: answers and records in, a labelled result out.

Private: programs should use the names in `s4cast.__all__`.
"""
