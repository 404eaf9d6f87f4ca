"""Answers for the S4CAST workflow, with MCA or CCA."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from s4cast._months import Season, parse_season
from s4cast.answers.base import (
    AnyCase,
    IssuingStudy,
    Level,
    OneOrSeveral,
    Probabilities,
    SeasonName,
    Table,
    Years,
    alpha,
)
from s4cast.answers.places import Box, BoxedSource, RegionalSource
from s4cast.answers.predictand import Forecastable


class Filter(Table):
    kind: Annotated[Literal["none", "high-pass", "low-pass"], AnyCase] = "high-pass"
    period: Annotated[float, Field(gt=2, le=500)] = 7
    order: Annotated[int, Field(ge=1, le=10)] = 4

    def __str__(self) -> str:
        return "none" if self.kind == "none" else f"{self.kind}, {self.period:g} years"


class PreparedSource(BoxedSource):
    standardize: bool = False
    detrend: bool = False
    filter: Filter = Field(default_factory=lambda: Filter(kind="none"))
    max_missing: Annotated[float, Field(ge=0, le=0.9)] = 0.25


class Predictand(Forecastable, PreparedSource, RegionalSource):
    season: SeasonName
    index_box: Box | None = None


def _longest_first(lags: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(set(lags), reverse=True))


class Predictor(PreparedSource):
    lags: Annotated[tuple[int, ...], OneOrSeveral, AfterValidator(_longest_first)] = ()
    second: BoxedSource | None = None


def _consecutive(modes: tuple[int, ...]) -> tuple[int, ...]:
    modes = tuple(sorted(set(modes)))
    if not modes or modes[0] < 1 or modes[-1] - modes[0] >= len(modes):
        raise ValueError("Give one mode, as [1], or consecutive modes, as [1, 2, 3].")
    return modes


class Analysis(Table):
    years: Years | None = None
    modes: Annotated[tuple[int, ...], OneOrSeveral, AfterValidator(_consecutive)] = (1,)
    area_weights: bool = True
    whole_maps: bool = True
    map_extent: Box | None = None
    reverse: Annotated[tuple[Annotated[int, Field(ge=1)], ...], OneOrSeveral] = ()
    predictor_eofs: Annotated[int, Field(ge=1, le=50)] = 4
    predictand_eofs: Annotated[int, Field(ge=1, le=50)] = 4

    @property
    def signs(self) -> list[int]:
        """Of each mode, against the rule that U rises with the predictor's mean."""
        return [-1 if mode in self.reverse else 1 for mode in self.modes]

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if (extent := self.map_extent) and min(extent.width, extent.north - extent.south) < 1:
            raise ValueError("map_extent must be a degree or more each way. Widen it.")
        if others := set(self.reverse) - set(self.modes):
            raise ValueError(f"reverse names mode {min(others)}, which is not among analysis.modes. Remove it.")
        return self


class Stationarity(Table):
    window: Annotated[Literal["delayed", "centered", "advanced"], AnyCase] = "delayed"
    length: Annotated[int, Field(ge=7, le=201)] = 21
    significance: Level = 90

    @model_validator(mode="after")
    def _has_a_middle(self) -> Self:
        if self.window == "centered" and self.length % 2 == 0:
            raise ValueError(f"A centered window needs an odd length. Try length = {self.length + 1}.")
        return self


class Validation(Table):
    significance: Level = 90
    permutations: Annotated[int, Field(ge=19, le=100_000)] = 1000
    leave_out: Annotated[int, Field(ge=1, le=100)] = 1
    buffer: Annotated[int, Field(ge=0, le=50)] = 0
    real_time: bool = True
    min_training: Annotated[int, Field(ge=10)] = 30
    surrogates: Annotated[int, Field(ge=0, le=100_000)] = 500


class Forecast(Table):
    """`year` is that of the last month of the season to forecast."""

    year: Annotated[int | None, Field(ge=1, le=9998)] = None


def check_forecast_year(year: int | None, trained: tuple[int, int] | None) -> None:
    if year is not None and trained is not None and year <= trained[1]:
        raise ValueError(
            f"A forecast for {year} cannot learn from {year} or later, but analysis.years runs to {trained[1]}. "
            f"End analysis.years in {year - 1}, or choose a later forecast.year."
        )


class SeasonalAnswers(IssuingStudy):
    source_keys = ("predictand", "predictor", "predictor.second")

    model: Literal["mca", "cca"] = "mca"
    predictand: Predictand
    predictor: Predictor
    analysis: Analysis = Field(default_factory=Analysis)
    stationarity: Stationarity = Field(default_factory=Stationarity)
    validation: Validation = Field(default_factory=Validation)
    probabilities: Probabilities = Field(default_factory=Probabilities)
    forecast: Forecast = Field(default_factory=Forecast)

    @property
    def season(self) -> Season:
        return parse_season(self.predictand.season)

    @property
    def lags(self) -> tuple[int, ...]:
        """Longest first. Without an answer, the season that ends just before the predictand's."""
        return self.predictor.lags or (self.season.length,)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for lag in self.lags:
            if lag not in self.season.lags:
                raise ValueError(f"predictor.lags: {self.season} has lags 0 to {self.season.lags[-1]}, not {lag}.")
        check_forecast_year(self.forecast.year, self.analysis.years)
        strictest = max(self.stationarity.significance, self.validation.significance)
        if alpha(strictest) * (self.validation.permutations + 1) < 1:
            raise ValueError(
                f"{self.validation.permutations} permutations can never reach {strictest:g}% significance. "
                f"Raise validation.permutations to {round(1 / alpha(strictest))} or more."
            )
        eofs = min(self.analysis.predictor_eofs, self.analysis.predictand_eofs)
        if self.model == "cca" and self.analysis.modes[-1] > eofs:
            raise ValueError(
                f"CCA on {eofs} EOFs has no mode {self.analysis.modes[-1]}. "
                "Lower analysis.modes, or raise analysis.predictor_eofs and analysis.predictand_eofs."
            )
        return self
