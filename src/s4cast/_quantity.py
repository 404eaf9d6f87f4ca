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
        "wet" runs from brown to green, "dry" from green to brown, "warm" from blue to red, and "plain" from purple to
        orange.
    adds_up
        Whether a season is the sum of its steps, unless those are rates. Otherwise it is their mean.
    is_amount
        Whether it counts up from zero, and so has a percent of normal and may be too little for terciles.
    can_be_negative
        Whether a record without negative values may yet have one.
    remembers
        Whether its own latest months tell of its next ones, as a river's do.
    has_own_trend
        Whether it drifts for reasons other than climate, as a harvest does, and is judged against that trend.
    """

    kind: str
    noun: str
    heading: str
    low: Side
    high: Side
    palette: Literal["wet", "dry", "warm", "plain"]
    adds_up: bool = False
    is_amount: bool = False
    can_be_negative: bool = False
    remembers: bool = False
    has_own_trend: bool = False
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
FLOW = Quantity(
    "flow",
    "flow",
    N_("River flow outlook"),
    Side(N_("Lower than normal"), N_("lower flows than normal"), N_("less water")),
    Side(N_("Higher than normal"), N_("higher flows than normal"), N_("more water")),
    "wet",
    is_amount=True,
    remembers=True,
)
VOLUME = Quantity(
    "volume",
    "water volume",
    N_("Water outlook"),
    Side(N_("Less than normal"), N_("less water than normal"), N_("less water")),
    Side(N_("More than normal"), N_("more water than normal"), N_("more water")),
    "wet",
    adds_up=True,
    is_amount=True,
    remembers=True,
)
RUNOFF = replace(VOLUME, kind="runoff", noun="runoff", heading=N_("Runoff outlook"))
YIELD = Quantity(
    "yield",
    "yield",
    N_("Harvest outlook"),
    Side(N_("Poorer than normal"), N_("a poorer harvest than normal"), N_("a poorer harvest")),
    Side(N_("Better than normal"), N_("a better harvest than normal"), N_("a better harvest")),
    "wet",
    is_amount=True,
    has_own_trend=True,
)
COUNT = Quantity(
    "count",
    "",
    OTHER.heading,
    Side(N_("Fewer than normal"), N_("a lower count than normal"), N_("a lower count")),
    Side(N_("More numerous than normal"), N_("a higher count than normal"), N_("a higher count")),
    "plain",
    adds_up=True,
)
DATE = Quantity(
    "date",
    "",
    OTHER.heading,
    Side(N_("Earlier than usual"), N_("an earlier date than usual"), N_("an earlier date")),
    Side(N_("Later than usual"), N_("a later date than usual"), N_("a later date")),
    "plain",
    can_be_negative=True,
)
DROUGHT_INDEX = Quantity(
    "drought-index",
    "",
    N_("Drought outlook"),
    replace(RAIN.low, pull=N_("a drier season")),
    replace(RAIN.high, pull=N_("a wetter season")),
    "wet",
    can_be_negative=True,
)
KINDS = {
    quantity.kind: quantity
    for quantity in (RAIN, TEMPERATURE, OTHER, FLOW, VOLUME, RUNOFF, YIELD, COUNT, DATE, DROUGHT_INDEX)
}


def quantity_in(source: Mapping[str, Any]) -> Quantity:
    """That of a source which a summary describes."""
    return replace(KINDS[source["quantity"]], units=source["units"])
