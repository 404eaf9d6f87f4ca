"""Limits of size, set well above real use, so that a hopeless request fails at once and not by exhausting memory."""

from typing import SupportsFloat

from s4cast._errors import InputError

FILES = 50_000
POINTS = 100_000_000
STEPS = 5_000_000
YEARS = 5_000
TEXT_BYTES = 300_000_000
LINE_CHARACTERS = 4_000_000
COLUMNS = 100_000
UNPACKED_BYTES = 50_000_000_000
TABLE_VALUES = 200_000_000
STUDY_VALUES = 1_000_000_000


def check(amount: SupportsFloat, limit: int, what: str, way_out: str) -> None:
    """`what` reads like 'rain.nc has {} time steps'."""
    if float(amount) > limit:
        before, _, after = what.rpartition("{}")
        raise InputError(f"{before}{float(amount):,.0f}{after}; the limit is {limit:,}. {way_out}")


def check_memory(needed_bytes: float, way_out: str) -> None:
    """Refuse work that cannot fit in this machine's memory."""
    if needed_bytes < 1e9:
        return
    import psutil

    installed = psutil.virtual_memory().total
    if needed_bytes > installed:
        raise InputError(
            f"This study needs about {needed_bytes / 1e9:.0f} GB of memory and the machine has "
            f"{installed / 1e9:.0f} GB. {way_out}"
        )
