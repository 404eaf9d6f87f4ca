"""Any source to one labelled shape; the catalogue; the demo data.

Private: programs should use the names in `s4cast.__all__`.
"""
