"""A bulletin's language: its messages from a gettext catalogue, and its months and numbers from Babel."""

import datetime
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from babel import Locale, dates, lists, numbers
from babel.messages.pofile import read_po

from s4cast._quantity import N_

_SOURCE_LANGUAGE = "en"


_UNITS = {"mm/day": N_("mm/day"), "mm/month": N_("mm/month"), "days": N_("days")}


@cache
def _catalogue(code: str) -> dict[str, str]:
    if code == _SOURCE_LANGUAGE:
        return {}
    with files("s4cast.bulletin").joinpath(f"locales/{code}/LC_MESSAGES/bulletin.po").open("rb") as file:
        messages = read_po(file)
    return {str(each.id): str(each.string) for each in messages if each.id and each.string and not each.fuzzy}


class Language:
    """Months are counted as 12 × year + month."""

    def __init__(self, code: str) -> None:
        self.code = code
        self.locale = Locale.parse(code)
        # Translators: the letters for north, south, east and west, in this order.
        self.compass = self.gettext("NSEW")

    def gettext(self, message: str, **values: Any) -> str:
        """The message in this language. `values` fill its braces, and are never read as messages themselves."""
        text = _catalogue(self.code).get(message, message)
        return text.format(**values) if values else text

    def number(self, value: Any, digits: int = 0) -> str:
        # Adding zero turns −0.0 into 0.0.
        rounded = round(float(value), digits) + 0.0
        if not np.isfinite(rounded):
            return "–"
        pattern = "#,##0." + "0" * digits if digits else "#,##0"
        return numbers.format_decimal(rounded, pattern, self.locale).replace("-", "−")

    def exact_number(self, value: float) -> str:
        """With the decimals that it was given with."""
        return self.number(value, len(np.format_float_positional(float(value), trim="-").partition(".")[2]))

    def percent(self, share: Any) -> str:
        return numbers.format_percent(round(float(share), 2), locale=self.locale)

    def chance(self, whole_percent: int) -> str:
        """No forecast is certain, however it rounds."""
        if whole_percent in (0, 100):
            return f"<{self.percent(0.01)}" if whole_percent == 0 else f">{self.percent(0.99)}"
        return self.percent(whole_percent / 100)

    def units(self, units: str) -> str:
        return self.gettext(_UNITS[units]) if units in _UNITS else units

    def listing(self, items: Sequence[str]) -> str:
        return lists.format_list(list(items), locale=self.locale)

    def country(self, name: str) -> str:
        """A country's English name in this language. Any other name stays as it is."""
        codes = {english: code for code, english in Locale(_SOURCE_LANGUAGE).territories.items() if code.isalpha()}
        return self.locale.territories.get(codes.get(name, ""), name)

    def day(self, day: datetime.date) -> str:
        return dates.format_date(day, "long", self.locale)

    def day_and_month(self, day: datetime.date, is_short: bool = False) -> str:
        """'12 June', or '12 de junio'. No line breaks within it."""
        locale = Locale("en", "GB") if self.code == _SOURCE_LANGUAGE else self.locale
        return dates.format_skeleton("MMMd" if is_short else "MMMMd", day, locale=locale).replace(" ", "\xa0")

    def initials(self, first: int, last: int) -> str:
        """'DJF', or 'DEF' in Spanish."""
        letters = self.locale.months["stand-alone"]["narrow"]
        return "".join(letters[month % 12 + 1] for month in range(first, last + 1))

    def month(self, month: int) -> str:
        """'julio de 2024'."""
        return dates.format_skeleton("yMMMM", datetime.date(month // 12, month % 12 + 1, 1), locale=self.locale)

    def months(self, first: int, last: int) -> str:
        """'July to September 2024'."""
        if first == last:
            return self.month(last)
        name = self.locale.months["format"]["wide"][first % 12 + 1]
        start = name if first // 12 == last // 12 else self.month(first)
        return self.gettext("{first} to {last}", first=start, last=self.month(last))

    def coordinates(self, text: str) -> str:
        """'13.5°N, 8°W' with this language's decimal sign and compass points."""
        decimal = numbers.get_decimal_symbol(self.locale)
        if decimal == ",":
            text = text.replace(", ", "; ").replace(".", decimal)
        return text.translate(str.maketrans("NSEW", self.compass))
