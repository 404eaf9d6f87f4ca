"""Chances that forecasters set by judgement, in place of the method's."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from s4cast._text import fold
from s4cast.answers.base import OneOrSeveral, Table


def _three(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 3:
        raise ValueError("Give the chances of below, near and above normal in percent, as [45, 35, 20].")
    return given


def _percentages(given: tuple[float, float, float]) -> tuple[float, ...]:
    """[33, 33, 33] is let pass, and so are shares of one."""
    percent = tuple(round(100 * each, 10) for each in given) if abs(sum(given) - 1) < 0.011 else given
    if abs(sum(percent) - 100) > 1.001:
        raise ValueError(f"These chances add up to {sum(percent):g}. They should add up to 100, as [45, 35, 20] do.")
    if min(percent) < 1:
        raise ValueError("No season is impossible. Give each of the three at least 1%.")
    return percent


def _reason(text: str) -> str:
    if not text.strip():
        raise ValueError("Say why the chances were changed. It is printed beside them.")
    return text.strip()


class Adjustment(Table):
    """The chances of below, near and above normal in percent, for a `zone` or else for the whole region."""

    zone: Annotated[str | None, BeforeValidator(lambda given: str(given) if type(given) is int else given)] = None
    probabilities: Annotated[tuple[float, float, float], BeforeValidator(_three), AfterValidator(_percentages)]
    reason: Annotated[str, Field(max_length=300), AfterValidator(_reason)]


def _each_once(adjustments: tuple[Adjustment, ...]) -> tuple[Adjustment, ...]:
    seen = set()
    for adjustment in adjustments:
        place = None if adjustment.zone is None else fold(adjustment.zone)
        if place in seen:
            raise ValueError(f"{adjustment.zone or 'The whole region'} is adjusted twice. Keep one of the two.")
        seen.add(place)
    return adjustments


Adjustments = Annotated[tuple[Adjustment, ...], OneOrSeveral, AfterValidator(_each_once)]
