"""How a value is written: as a number, with its units, or as a date."""

import datetime
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from s4cast._months import days_in


def number(value: Any, digits: int = 2, signed: bool = False) -> str:
    """Fixed decimals, or three digits where those would say too much."""
    value = float(value)
    if not np.isfinite(value):
        return "n/a"
    sign = "+" if signed else ""
    if abs(value) >= 1e5:
        return f"{value:{sign}.3g}"
    # Adding zero turns −0.0 into 0.0.
    return f"{round(value, digits) + 0.0:{sign}.{digits}f}"


def amount(value: Any, unit: str, signed: bool = False) -> str:
    """A physical amount to three digits, whatever its scale."""
    value = float(value)
    if not np.isfinite(value):
        return "n/a"
    sign = "+" if signed else ""
    text = number(value, 0, signed) if 999 <= abs(value) < 1e5 else f"{value:{sign}.3g}"
    return f"{text} {unit}".strip()


def decimals_for(width: Any) -> int:
    """Enough decimals to tell apart amounts that spread over this `width`."""
    width = abs(float(width))
    return max(0, 1 - int(np.floor(np.log10(width)))) if np.isfinite(width) and width > 0 else 1


def given_decimals(value: float) -> int:
    """Those that a number was typed with, up to six."""
    return next(digits for digits in range(7) if round(value, digits) == round(value, 6))


def interval(estimate: Any) -> str:
    """'0.43 (0.21 to 0.60)', from a score's value, lower bound and upper bound."""
    value, lower, upper = np.asarray(estimate)
    return f"{number(value)} ({number(lower)} to {number(upper)})" if np.isfinite(value) else "n/a"


def percentages(probabilities: Any) -> list[int]:
    """Whole percentages that add up to 100: the largest remainders are rounded up."""
    exact = 100 * np.asarray(probabilities, float) / np.sum(np.asarray(probabilities))
    whole = np.floor(exact + 1e-9).astype(int)
    # Among equal remainders the middle category goes first, so that a third each reads 33, 34, 33.
    off_centre = np.abs(np.arange(exact.size) - (exact.size - 1) / 2)
    order = np.lexsort((off_centre, np.round(whole - exact, 6)))
    whole[order[: 100 - whole.sum()]] += 1
    return whole.tolist()


@dataclass(frozen=True, kw_only=True)
class Notation:
    """
    Attributes
    ----------
    first_day
        Of a date: the value of its first day, which is 0 in a season and 1 in a year.
    never
        What it is called when a date does not come in its season. That counts as the `ceiling`.
    ceiling
        The greatest value that it can have: the season's days, in a common year.
    first_month, last_month
        The season of the dates that are written, as 12 × year + month.
    """

    first_day: int | None = None
    never: str = ""
    ceiling: float = math.inf
    units: str = ""
    first_month: int = 12 * 2001
    last_month: int = 12 * 2001

    @property
    def is_date(self) -> bool:
        return self.first_day is not None

    @property
    def change_units(self) -> str:
        return "days" if self.is_date else self.units

    def in_year(self, year: int) -> Self:
        """For the season that ends in that `year`, which may leap."""
        shift = 12 * (int(year) - self.last_month // 12)
        return replace(self, first_month=self.first_month + shift, last_month=self.last_month + shift)

    def date_of(self, value: Any) -> datetime.date | None:
        """None if the value is missing, or says that the date never came."""
        days = float(value)
        if not math.isfinite(days) or days >= self.ceiling:
            return None
        year, month = divmod(self.first_month, 12)
        if self.first_day:
            return datetime.date(year, 1, 1) + datetime.timedelta(round(days) - self.first_day)
        length = days_in(self.last_month, self.last_month - self.first_month + 1)
        # A calendar of 360 days has shorter seasons than ours.
        stretch = length / self.ceiling if 1 < length - self.ceiling < math.inf else 1
        return datetime.date(year, month + 1, 1) + datetime.timedelta(min(round(days * stretch), length - 1))

    def write_bare(self, value: Any, digits: int) -> str:
        """Without its units, for a table's cell."""
        if not self.is_date:
            return number(value, digits)
        if date := self.date_of(value):
            return f"{date.day} {date:%B}"
        return self.never if float(value) >= self.ceiling else "n/a"

    def write(self, value: Any, digits: int) -> str:
        return f"{self.write_bare(value, digits)} {'' if self.is_date else self.units}".strip()

    def write_change(self, change: Any, digits: int) -> str:
        text = f"{number(change, digits, signed=True)} {self.change_units}".strip()
        return text.removesuffix("s") if text[1:] == "1 days" else text

    def write_range(self, lower: Any, upper: Any, digits: int) -> str:
        if self.never and float(upper) >= self.ceiling:
            never = float(lower) >= self.ceiling
            return self.never if never else f"{self.write(lower, digits)} or later (or {self.never})"
        return f"{self.write_bare(lower, digits)} to {self.write(upper, digits)}"
