"""The one way from any model's dated hindcast to an outlook, its verification and its exports.

Private: programs should use the names in `s4cast.__all__`.
"""
