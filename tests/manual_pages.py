"""Reading the manual's sections, tables and names."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def section(page, heading):
    """The text under a heading, up to the next one of any level."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.search(rf"(?ms)^#+ {re.escape(heading)}\n(.*?)(?=^#|\Z)", text)[1]


def rows(text):
    """The cells of a section's table, without its header."""
    return [line[1:-1].split("|") for line in text.splitlines() if line.startswith("|")][2:]


def names(cell):
    """What a cell has in backticks, with `a_{b,c}` as a_b and a_c."""
    return [name for code in re.findall(r"`([^`]+)`", cell) for name in _expanded(code)]


def _expanded(code):
    if not (braces := re.search(r"\{(.*?)\}", code)):
        return [code]
    return [name for choice in braces[1].split(",") for name in _expanded(code.replace(braces[0], choice, 1))]
