"""Answers for the correction of dynamical forecasts."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from s4cast._months import NAMES, month_of_name
from s4cast.answers.base import IssuingStudy, OneOrSeveral, Probabilities, SeasonName, Source, Table, Years
from s4cast.answers.places import RegionalSource


class Hindcasts(Source):
    """One file of hindcasts, and the file with this season's forecast if that is a separate one."""

    name: str | None = None
    forecast: str | None = None


def _month_name(given: Any) -> str | None:
    if given is None:
        return None
    number = int(given) - 1 if str(given).isdecimal() else month_of_name(str(given))
    if number is None or not 0 <= number < 12:
        raise ValueError(f'"{given}" is not a month. Write a name, such as "Sep", or a number from 1 to 12.')
    return NAMES[number]


class Correction(Table):
    years: Years | None = None
    start_month: Annotated[str | None, BeforeValidator(_month_name)] = None
    season: SeasonName | None = None
    leads: Annotated[tuple[Annotated[int, Field(ge=1)], ...], OneOrSeveral] = ()
    eofs: Annotated[int | None, Field(ge=1, le=30)] = None
    modes: Annotated[int | None, Field(ge=1, le=30)] = None
    max_eofs: Annotated[int, Field(ge=1, le=30)] = 6
    area_weights: bool = True
    simulations: Annotated[int, Field(ge=0, le=100_000)] = 2000

    @model_validator(mode="after")
    def _modes_exist(self) -> Self:
        if self.modes and self.modes > (self.eofs or self.max_eofs):
            raise ValueError("There cannot be more CCA modes than EOFs. Lower modes, or raise eofs.")
        return self


class CorrectionAnswers(IssuingStudy):
    source_keys = ("hindcasts", "observations")

    model: Literal["correction"] = "correction"
    hindcasts: Annotated[tuple[Hindcasts, ...], OneOrSeveral, Field(min_length=1)]
    observations: RegionalSource
    correction: Correction = Field(default_factory=Correction)
    probabilities: Probabilities = Field(default_factory=Probabilities)
