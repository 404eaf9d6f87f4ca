"""The fields of a seasonal study: found, cut, checked, and turned into time-space products."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.seasonal import PreparedSource, SeasonalAnswers
from s4cast.core.forecast import is_observed
from s4cast.core.seasonal.preparation import Products, Recipe, products_in_turn
from s4cast.data import limits
from s4cast.data.checks.gauges import checked
from s4cast.data.daily.record import months_to_confirm
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import (
    Seasons,
    available_years,
    check_length,
    chosen_years,
    common_years,
    last_known_month,
    years_before,
)
from s4cast.data.records.sites import Place, Window, cut, key_of
from s4cast.models.labels import check_signs, region_name, signs
from s4cast.models.runtime import Runtime, SeasonReader, Tile, Workers

_BATCH_VALUES = 8_000_000
_FURTHEST_FORECAST = 200


@dataclass(frozen=True)
class Field:
    """One source within its box or region. A predictor has `tiles` for each lag, reaching to the year forecast."""

    role: str
    record: Record
    place: Place
    window: Window
    recipe: Recipe
    reader: SeasonReader
    seasons: dict[int, Seasons]
    tiles: dict[int, list[Any]]


@dataclass(frozen=True)
class Selection:
    """The predictor's products with several lags, and perhaps two fields, side by side.

    `has_arrived` says whether each of those lags and fields is observed in the last year. Pooled counts cannot tell.
    """

    products: Products
    has_arrived: bool


@dataclass(frozen=True)
class SeasonalData:
    """`persistence` is the predictand's own last season before the forecast is issued, if its record has that."""

    answers: SeasonalAnswers
    years: range
    predictand: Field
    predictors: list[Field]
    persistence: Seasons | None
    workers: Workers

    @property
    def records(self) -> dict[str, Record]:
        return {field.role: field.record for field in (self.predictand, *self.predictors)}

    @property
    def selections(self) -> list[str]:
        names = [str(self.answers.season.earlier(lag)) for lag in self.answers.lags]
        return ["+".join(names[: count + 1]) for count in range(len(names))]

    @property
    def forecast_year(self) -> int:
        return self.answers.forecast.year or self.years[-1] + 1

    @property
    def in_region(self) -> np.ndarray:
        """Which predictand points make the area mean."""
        return self.predictand.window.sites.inside(self.answers.predictand.index_box)

    @property
    def index_areas(self) -> np.ndarray:
        """The weight of each predictand point in the area mean."""
        return self.predictand.window.sites.areas() * self.in_region

    @property
    def region_name(self) -> str:
        box = self.answers.predictand.index_box or self.predictand.place
        return region_name(self.predictand.record, self.predictand.window.sites, box)

    def has_data(self) -> np.ndarray:
        """Which predictand points were ever observed."""
        present = np.zeros(self.predictand.window.sites.size, bool)
        for points in self.workers.map(_points, self.predictand.tiles[0]):
            present[points] = True
        return present

    def predictand_products(self, trainings: Sequence[int], first: int = 0) -> list[Products]:
        """At each number of training years, counted from the position `first`."""
        return self.products(self.predictand, 0, trainings, 0, first)

    def predictor_selections(self, trainings: Sequence[int], ahead: int, first: int = 0) -> Iterator[list[Selection]]:
        """Each cumulative selection of lags in turn, at each number of training years, with `ahead` years more."""
        # By field, then by number of training years.
        totals: dict[str, list[Products]] = {}
        has_arrived = np.ones(len(trainings), bool)
        for lag in self.answers.lags:
            for field in self.predictors:
                added = self.products(field, lag, trainings, ahead, first)
                has_arrived &= [is_observed(products) for products in added]
                totals[field.role] = _added(totals[field.role], added) if field.role in totals else added
            selections = []
            for years, arrived, *fields in zip(trainings, has_arrived, *totals.values(), strict=True):
                selections.append(Selection(_side_by_side(fields, years), bool(arrived)))
            yield selections

    def products(self, field: Field, lag: int, trainings: Sequence[int], ahead: int, first: int = 0) -> list[Products]:
        weighted = self.answers.analysis.area_weights
        parts = self.workers.map(tile_products, field.tiles[lag], field.recipe, weighted, list(trainings), ahead, first)
        return reduce(_added, parts)


def _added(first: list[Products], second: list[Products]) -> list[Products]:
    return [one + other for one, other in zip(first, second, strict=True)]


def _side_by_side(fields: list[Products], training: int) -> Products:
    """Two fields count equally, whatever their units."""
    if len(fields) == 1:
        return fields[0]
    first, second = fields
    return first.at_unit_variance(training) + second.at_unit_variance(training)


def tile_products(
    tile: Tile, recipe: Recipe, weighted: bool, trainings: list[int], ahead: int, first: int = 0
) -> list[Products]:
    areas = tile.areas if weighted else np.ones(tile.areas.size)
    return products_in_turn(tile.values[first:], areas, trainings, ahead, recipe)


def batches(trainings: Sequence[int], fields: int = 1) -> list[list[int]]:
    """Runs of training lengths whose products, for so many fields, fit in memory together."""
    groups = np.cumsum(np.square(trainings)) * fields // _BATCH_VALUES
    return [np.compress(groups == group, trainings).tolist() for group in np.unique(groups)]


def recipe_of(source: PreparedSource) -> Recipe:
    chosen = source.filter
    butterworth = None if chosen.kind == "none" else (chosen.kind, chosen.period, chosen.order)
    return Recipe(source.standardize, source.detrend, butterworth, source.max_missing)


def load(answers: SeasonalAnswers, runtime: Runtime) -> SeasonalData:
    sources: dict[str, Any] = answers.sources()
    records = {role: runtime.library.open(source, role) for role, source in sources.items()}
    places = {role: runtime.library.place(source, role) for role, source in sources.items()}
    predictand, *predictors = records.values()
    if answers.lags[-1] > (longest := 12 - months_to_confirm(predictand)):
        raise InputError(
            f"At lag {answers.lags[-1]}, last year's {predictand.quantity.noun} would still await the days that "
            f"confirm it. Keep predictor.lags to {longest} or less."
        )
    common = common_years(predictand, predictors, answers.season, answers.lags)
    years = years_before(chosen_years(common, answers.analysis.years), answers.forecast.year)
    known = last_known_month(answers.season, answers.lags, years, answers.forecast.year)
    # A predictor that overlaps the season is needed up to its end.
    until = dict.fromkeys(records, known + max(answers.season.length - answers.lags[-1], 0)) | {"predictand": known}
    records = {role: checked(records[role], sources[role], role, places[role], until[role]) for role in records}
    inputs = _read(answers, places, records, years, runtime)
    filled = years_with_data([inputs.predictand, *inputs.predictors], years, runtime.workers)
    if answers.analysis.years is None and filled != years:
        inputs = _read(answers, places, records, filled, runtime)
    counts = np.sum(list(runtime.workers.map(_signs, inputs.predictand.tiles[0])), axis=0)
    check_signs(answers.probabilities, counts, predictand)
    return inputs


def _read(
    answers: SeasonalAnswers,
    places: dict[str, Place],
    records: dict[str, Record],
    years: range,
    runtime: Runtime,
) -> SeasonalData:
    check_length(answers, years)
    windows = {role: cut(records[role].sites, place, role) for role, place in places.items()}
    _check_size(answers, windows, len(years))
    to_forecast = range(years[0], (answers.forecast.year or years[-1] + 1) + 1)
    if len(to_forecast) > len(years) + _FURTHEST_FORECAST:
        raise InputError(
            f"forecast.year is {to_forecast[-1]}, but the data end in {years[-1]}. Choose an earlier year."
        )
    wanted = {role: {lag: Seasons(answers.season, lag, to_forecast) for lag in answers.lags} for role in records}
    wanted["predictand"] = {0: Seasons(answers.season, 0, years)}
    persistence = _persistence(answers, records["predictand"], years)
    # Roles that share a record share one pass over it.
    readers: dict[Record, SeasonReader] = {}
    fields = []
    for role in runtime.track("Reading", list(records)):
        record = records[role]
        place = places[role]
        if record not in readers:
            sharing = [other for other in records if records[other] is record]
            needs = [seasons for other in sharing for seasons in wanted[other].values()]
            if persistence and "predictand" in sharing:
                needs.append(persistence)
            extent = None if answers.analysis.whole_maps or len(sharing) > 1 else place
            readers[record] = SeasonReader(record, needs, extent, runtime.workers)
        reader = readers[record]
        recipe = recipe_of(answers.predictand if role == "predictand" else answers.predictor)
        tiles = {lag: list(reader.tiles(seasons, windows[role])) for lag, seasons in wanted[role].items()}
        fields.append(Field(role, record, place, windows[role], recipe, reader, wanted[role], tiles))
    return SeasonalData(answers, years, fields[0], fields[1:], persistence, runtime.workers)


def _persistence(answers: SeasonalAnswers, record: Record, years: range) -> Seasons | None:
    lag = max(answers.lags[-1], answers.season.length)
    usable = answers.validation.real_time and record.timeline.span == 1 and available_years(record, answers.season, lag)
    return Seasons(answers.season, lag, years) if usable else None


def _check_size(answers: SeasonalAnswers, windows: dict[str, Window], years: int) -> None:
    predictand, *predictors = (window.sites.size * years for window in windows.values())
    lags, way_out = len(answers.lags), "Use smaller boxes, fewer lags or a coarser grid."
    values = predictand * (2 + 5 * lags) + sum(predictors) * lags
    limits.check(values, limits.STUDY_VALUES, "This study would hold {} values", way_out)
    limits.check_memory(4 * values + 12 * predictand + 4 * lags * sum(predictors), way_out)


def _coverage(tile: Tile) -> tuple[np.ndarray, tuple[str, ...]]:
    return ~np.isnan(tile.values).all(axis=1), tile.notes


def _points(tile: Tile) -> np.ndarray:
    return tile.points


def _signs(tile: Tile) -> np.ndarray:
    return signs(tile.values)


def years_with_data(fields: Sequence[Field], years: range, workers: Workers) -> range:
    """`years` without those at either end in which some box is wholly empty."""
    filled = np.ones(len(years), bool)
    for field in fields:
        for lag, tiles in field.tiles.items():
            covered, notes = zip(*workers.map(_coverage, tiles), strict=True)
            field.record.own_notes.extend(note for each in notes for note in each)
            present = np.any(covered, axis=0)[: len(years)]
            if not present.any():
                raise InputError(
                    f"The {field.role} has no {field.seasons[lag].season} data in {field.place or 'any of its points'} "
                    f"in {years[0]}–{years[-1]}: every value there is missing, as land is in an SST file. "
                    f"Move {field.role}.{key_of(field.place)}."
                )
            filled &= present
    if not filled.any():
        raise InputError("There is no common period: the boxes never have data in the same year. Widen them.")
    first, last = np.flatnonzero(filled)[[0, -1]]
    return years[first : last + 1]
