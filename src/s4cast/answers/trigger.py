"""A trigger for early action: the event, and when to act."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from s4cast._errors import InputError
from s4cast._quantity import Quantity
from s4cast.answers.base import Table

LARGEST_AMOUNT = 1e15
_LARGEST_SPI = 3
_FORMS = '"lowest 20%", "highest 10%", "below 300", "above 900" or "SPI below -1"'
_NUMBER = r"(?P<value>[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_SHARE = re.compile(rf"(?:(?P<low>lowest)|highest) ?{_NUMBER} ?%")
_LIMIT = re.compile(
    rf"(?P<spi>spi)? ?(?:(?P<low>below|under|less than|<)|above|over|more than|>) ?{_NUMBER} ?(?P<units>[^\d\s,.]\S*)?"
)


@dataclass(frozen=True)
class Event:
    """A season in the lowest or highest `value` percent of years, or beyond the amount or the SPI `value`.

    `units` are those that were written after an amount, if any.
    """

    kind: Literal["share", "amount", "spi"]
    is_low: bool
    value: float
    units: str = ""

    def __str__(self) -> str:
        if self.kind == "share":
            return f"{'lowest' if self.is_low else 'highest'} {self.value:.12g}%"
        index = "SPI" if self.kind == "spi" else ""
        return f"{index} {'below' if self.is_low else 'above'} {self.value:.12g} {self.units}".strip()

    def check_suits(self, quantity: Quantity, is_anomaly: bool) -> None:
        if self.kind == "spi" and (is_anomaly or not quantity.is_amount):
            what = "holds anomalies" if is_anomaly else "is not known to be an amount, as rainfall is"
            raise InputError(
                f'trigger.event: an SPI needs amounts from zero up, and the predictand {what}. Write "lowest 16%", '
                "which is as rare as an SPI below -1."
            )
        if self.units and _plain(self.units) != _plain(quantity.units):
            raise InputError(
                f'trigger.event: the outlook is in {quantity.units or "no stated units"}, not "{self.units}". '
                "Give the amount in the outlook's units, as a number alone."
            )


def _plain(units: str) -> str:
    return units.lower().strip("°").removeprefix("deg").removesuffix("s")


def parse_event(text: str) -> Event:
    plain = " ".join(text.lower().replace("−", "-").split())
    if found := _SHARE.fullmatch(plain):
        event = Event("share", bool(found["low"]), float(found["value"]))
        if not 1 <= event.value <= 50:
            raise InputError(f'"{text}" is no rare season. Give a share of years from 1% to 50%.')
        return event
    found = _LIMIT.fullmatch(plain)
    if not found or found["units"] == "%" or (found["spi"] and found["units"]):
        raise InputError(f'"{text}" is not an event. Write it as {_FORMS}.')
    event = Event("spi" if found["spi"] else "amount", bool(found["low"]), float(found["value"]), found["units"] or "")
    if event.kind == "spi" and not 0 <= (-event.value if event.is_low else event.value) <= _LARGEST_SPI:
        raise InputError(f'"{text}" cannot be used. A drought is "SPI below" 0 to -3, a wet season "SPI above" 0 to 3.')
    check_amount(event.value)
    return event


def check_amount(amount: float) -> float:
    if abs(amount) > LARGEST_AMOUNT:
        raise InputError(f"{amount:g} is beyond any season. Give an amount in the outlook's units, such as 300.")
    return amount


def _from_percent(given: Any) -> Any:
    found = re.fullmatch(rf"{_NUMBER} ?%", given.strip()) if isinstance(given, str) else None
    return float(found["value"]) / 100 if found else given


def _share(value: float) -> float:
    if not 0 < value < 1:
        example = value / 100 if 1 < value < 100 else 0.35
        raise ValueError(f"{value:g} is not between 0 and 1. For {100 * example:g}%, write {example:g}.")
    return value


Share = Annotated[float, BeforeValidator(_from_percent), AfterValidator(_share)]


class Trigger(Table):
    """Act once the event is clearly likelier than usual; or from a `probability` on; or in a `share_of_years`."""

    event: Annotated[str, AfterValidator(lambda text: str(parse_event(text)))]
    probability: Share | None = None
    share_of_years: Share | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.probability is not None and self.share_of_years is not None:
            raise ValueError("Both probability and share_of_years say when to act. Keep one of them.")
        return self
