"""Months and seasons. A month is one integer, 12 × year + (0 for January ... 11 for December), in any calendar."""

import calendar
import datetime
import re
from dataclasses import dataclass

from s4cast._errors import InputError
from s4cast._text import fold

LONGEST_SEASON = 4
_LONGEST_INITIALS = 7
_LANGUAGES = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
)
NAMES = tuple(name[:3].title() for name in _LANGUAGES[0].split())
_INITIALS = "".join(name[0] for name in NAMES)


def _spellings() -> dict[str, int]:
    """Every beginning of three letters or more that can be one month only ('jui' cannot)."""
    found: dict[str, set[int]] = {"setiembre": {8}}
    for language in _LANGUAGES:
        for number, name in enumerate(language.split()):
            for length in range(3, len(name) + 1):
                found.setdefault(name[:length], set()).add(number)
    return {spelling: min(numbers) for spelling, numbers in found.items() if len(numbers) == 1}


_SPELLINGS = _spellings()


def month_of_name(name: str) -> int | None:
    """0 to 11 for an English, French, Spanish or Portuguese month name or its abbreviation."""
    return _SPELLINGS.get(fold(name))


def iso(month: int) -> str:
    """'1997-12'."""
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def spoken(month: int) -> str:
    """'Dec 1997'."""
    return f"{NAMES[month % 12]} {month // 12}"


def days_in(last: int, months: int = 1) -> int:
    """The days of so many `months`, ending in month `last`."""
    return sum(calendar.monthrange(month // 12, month % 12 + 1)[1] for month in range(last - months + 1, last + 1))


def from_iso(text: str) -> int:
    """The month of '1997-12'."""
    year, month = text.split("-")
    return int(year) * 12 + int(month) - 1


def parse_month(text: str, key: str) -> int:
    """A month as a user writes it for `key`."""
    if not re.fullmatch(r"[12]\d{3}-(0?[1-9]|1[0-2])", text.strip()):
        raise InputError(f'{key}: "{text}" is not a month. Write it as "2025-06".')
    return from_iso(text)


def this_month() -> int:
    today = datetime.date.today()
    return 12 * today.year + today.month - 1


@dataclass(frozen=True)
class Season:
    """`length` consecutive months ending in calendar month `last` (0 to 11). It carries the year of that month."""

    last: int
    length: int

    def __str__(self) -> str:
        if self.length == 1:
            return NAMES[self.last]
        if self.length > _LONGEST_INITIALS:
            return f"{NAMES[(self.last - self.length + 1) % 12]}-{NAMES[self.last]}"
        return "".join(_INITIALS[(self.last - back) % 12] for back in reversed(range(self.length)))

    @property
    def crosses_year(self) -> bool:
        return self.length > self.last + 1

    def years(self, year: int) -> str:
        """'2024', or '2023/24' if the season that ends in `year` begins in the year before."""
        return f"{year - 1}/{year % 100:02d}" if self.crosses_year else str(year)

    def of(self, year: int) -> str:
        """'JAS 2024', 'DJF 2023/24'."""
        return f"{self} {self.years(year)}"

    @property
    def lags(self) -> range:
        """The lags that do not reach back into the previous year's season."""
        return range(12 - self.length + 1)

    def earlier(self, lag: int) -> "Season":
        return Season((self.last - lag) % 12, self.length)

    def describe_lag(self, lag: int) -> str:
        """'AMJ: lag 3, lead 0'."""
        lead = f"lead {lag - self.length}" if lag >= self.length else "overlaps, no forecast"
        return f"{self.earlier(lag)}: lag {lag}, {lead}"


def season_readings(text: str) -> list[Season]:
    """Every season that `text` may mean: initials ('JAS'), a month ('July') or a range ('Jul-Sep')."""
    ends = [month_of_name(part) for part in re.split(r"\s*(?:[-–/]|\bto\b)\s*", text.strip())]
    if len(ends) <= 2 and ends[0] is not None and ends[-1] is not None:
        return [Season(ends[-1], (ends[-1] - ends[0]) % 12 + 1)]
    initials = text.strip().upper()
    if not 0 < len(initials) <= 12:
        return []
    starts = [first for first in range(12) if (_INITIALS * 2).startswith(initials, first)]
    return [Season((first + len(initials) - 1) % 12, len(initials)) for first in starts]


def parse_season(text: str, longest: int = LONGEST_SEASON) -> Season:
    readings = season_readings(text)
    if not readings:
        raise InputError(f'"{text}" is not a season. Give consecutive initials (JAS), a month (Jul) or Jul-Sep.')
    if len(readings) > 1:
        raise InputError(f'"{text}" may be {" or ".join(map(str, readings))}. Write the one you mean.')
    if readings[0].length > longest:
        raise InputError(f"{readings[0]} has {readings[0].length} months. A season has 1 to {longest}.")
    return readings[0]
