"""Prompts that build an answer set, each checked against the data.

Private: programs should use the names in `s4cast.__all__`.
"""
