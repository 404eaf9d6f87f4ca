"""What is forecast: how its months make a season, and the words, colours and numbers in which it is told."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from s4cast._numbers import number


def N_(message: str) -> str:
    """Marks a message for the bulletin's catalogues, where it is translated later."""
    return message


@dataclass(frozen=True)
class Side:
    """An outer tercile: its `name`, and what "The odds favour" or a driver "points to" where it is the likeliest."""

    name: str
    season: str
    pull: str


NEAR = Side(N_("Near normal"), N_("a season near normal"), "")


@dataclass(frozen=True)
class Quantity:
    """
    Attributes
    ----------
    kind
        Its name in results.
    noun, heading
        Its name in a sentence, empty if the variable's own must serve; and the heading of its bulletin.
    palette
        "wet" runs from brown to green, and "warm" from blue to red.
    adds_up
        Whether a season is the sum of its steps, unless those are rates. Otherwise it is their mean.
    is_amount
        Whether it counts up from zero, and so has a percent of normal and may be too little for terciles.
    can_be_negative
        Whether a record without negative values may yet have one.
    """

    kind: str
    noun: str
    heading: str
    low: Side
    high: Side
    palette: Literal["wet", "warm"]
    adds_up: bool = False
    is_amount: bool = False
    can_be_negative: bool = False
    units: str = ""

    @property
    def sides(self) -> tuple[Side, Side, Side]:
        """Below, near and above normal."""
        return self.low, NEAR, self.high

    def write(self, value: Any, digits: int) -> str:
        return f"{number(value, digits)} {self.units}".strip()

    def write_change(self, change: Any, digits: int) -> str:
        return f"{number(change, digits, signed=True)} {self.units}".strip()

    def write_range(self, lower: Any, upper: Any, digits: int) -> str:
        return f"{number(lower, digits)} to {self.write(upper, digits)}"


RAIN = Quantity(
    "rain",
    "rainfall",
    N_("Rainfall outlook"),
    Side(N_("Drier than normal"), N_("a drier season than normal"), N_("less rain")),
    Side(N_("Wetter than normal"), N_("a wetter season than normal"), N_("more rain")),
    "wet",
    adds_up=True,
    is_amount=True,
)
TEMPERATURE = Quantity(
    "temperature",
    "temperature",
    N_("Temperature outlook"),
    Side(N_("Cooler than normal"), N_("a cooler season than normal"), N_("a cooler season")),
    Side(N_("Warmer than normal"), N_("a warmer season than normal"), N_("a warmer season")),
    "warm",
    can_be_negative=True,
)
OTHER = Quantity(
    "other",
    "",
    N_("Seasonal outlook"),
    Side(N_("Below normal"), N_("a season below normal"), N_("lower values")),
    Side(N_("Above normal"), N_("a season above normal"), N_("higher values")),
    "warm",
)
KINDS = {quantity.kind: quantity for quantity in (RAIN, TEMPERATURE, OTHER)}


def quantity_in(source: Mapping[str, Any]) -> Quantity:
    """That of a source which a summary describes."""
    return replace(KINDS[source["quantity"]], units=source["units"])
