"""Records as the models take them, by season or by month, over the years that they have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import Season, days_in, spoken
from s4cast._quantity import OTHER, RAIN
from s4cast._text import count
from s4cast.answers.places import Box
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.data import units
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Window

FEWEST_STUDY_YEARS = 10
FEWEST_MONTHLY_YEARS = 15


@dataclass(frozen=True)
class Seasons:
    """The season `lag` months before the predictand's `target`, for each of the target's `years`."""

    target: Season
    lag: int
    years: range

    @property
    def season(self) -> Season:
        return self.target.earlier(self.lag)

    def ends(self) -> list[int]:
        return [year * 12 + self.target.last - self.lag for year in self.years]


def available_years(record: Record, target: Season, lag: int = 0) -> set[int]:
    """The target's years for which the record has the whole season `lag` months earlier."""
    return {(end + lag) // 12 for end in record.parts_of(target.earlier(lag))}


def common_years(predictand: Record, predictors: Sequence[Record], target: Season, lags: Sequence[int]) -> range:
    """From the first to the last year that every record has, at every lag."""
    for role, record in zip(("predictor", "predictor.second"), predictors, strict=False):
        if record.timeline.year_only:
            choices = [str(target.earlier(lag)) for lag in target.lags]
            raise AmbiguousError(
                f"{record.name} has one value a year, and does not say of which months.", "covers", choices, role
            )
    needs = [(predictand, 0), *((record, lag) for record in predictors for lag in lags)]
    each = [available_years(record, target, lag) for record, lag in needs]
    for (record, lag), years in zip(needs, each, strict=True):
        if not years:
            raise InputError(
                f"{record.name} ({record.period}) holds no complete {target.earlier(lag)}. "
                f"Choose another {'lag' if lag else 'season'}, or another source."
            )
    if not (shared := set.intersection(*each)):
        periods = dict.fromkeys(f"{record.name} runs from {record.period}" for record, _ in needs)
        raise InputError(f"There is no common period: {' and '.join(periods)}. Choose sources that overlap.")
    return range(min(shared), max(shared) + 1)


def chosen_years(common: range, wanted: tuple[int, int] | None, key: str = "analysis.years") -> range:
    if wanted is None:
        return common
    if wanted[0] < common[0] or wanted[1] > common[-1]:
        raise InputError(
            f"{key} asks for {wanted[0]}–{wanted[1]}, but the data cover {common[0]}–{common[-1]}. "
            "Choose years within those."
        )
    return range(wanted[0], wanted[1] + 1)


def years_before(years: range, forecast_year: int | None) -> range:
    """`years` without the forecast's own and any later."""
    if forecast_year is None:
        return years
    if forecast_year <= years[0]:
        raise InputError(f"forecast.year is {forecast_year}, but the data begin in {years[0]}. Choose a later year.")
    return range(years[0], min(years[-1] + 1, forecast_year))


def last_known_month(season: Season, lags: Sequence[int], years: range, forecast_year: int | None) -> int:
    """To the forecast that follows a study of these `years`."""
    return 12 * (forecast_year or years[-1] + 1) + season.last - max(min(lags), season.length)


def check_length(answers: SeasonalAnswers, years: range) -> None:
    """Refuse a period too short for any analysis, for the running window or for a filter."""
    needs = [(FEWEST_STUDY_YEARS, "a study", "Use longer records or more of them")]
    if len(answers.analysis.modes) == 1:
        length = answers.stationarity.length
        needs.append((length, f"a {length}-year running window", "Use more years, or lower stationarity.length"))
    for role, chosen in (("predictand", answers.predictand.filter), ("predictor", answers.predictor.filter)):
        if chosen.kind != "none":
            what = f"the {role}'s {chosen.period:g}-year filter"
            needs.append((years_for_filter(chosen.period), what, f"Use more years, or lower {role}.filter.period"))
    for needed, what, way_out in needs:
        if len(years) < needed:
            raise InputError(
                f"{years[0]}–{years[-1]} is {count(len(years), 'year')}, too few: {what} needs {needed}. {way_out}."
            )


def years_for_filter(period: float) -> int:
    """A filter can tell its cutoff from a trend only in a record of two such periods."""
    return int(np.ceil(2 * period))


def holds_totals(record: Record) -> bool:
    """Whether its steps add up to a season. Rates do not, nor does rain that may be one for all that its file says."""
    if record.stated is None and record.quantity.kind in (RAIN.kind, OTHER.kind):
        return units.is_total(record.variable, record.long_name, record.units)
    return record.quantity.adds_up and units.kind_of(record.units) not in ("rate", "flow")


def seasonal_values(
    record: Record, requests: Sequence[Seasons], window: Window, in_millimetres: bool = False, dtype: type = float
) -> list[np.ndarray]:
    """Read each request as (year, point), in one pass over the record.

    A season is the sum of its months where those are totals or counts, and else their mean; so it keeps the record's
    units. With `in_millimetres`, rain in any known units becomes the season's total in mm. A missing month makes its
    season missing.
    """
    adds_up = holds_totals(record)
    shares = record.timeline.shares
    seasons: list[np.ndarray] = [np.full((len(each.years), window.sites.size), np.nan, dtype) for each in requests]
    uses: dict[int, list[tuple[np.ndarray, float]]] = {}
    for request, values in zip(requests, seasons, strict=True):
        parts = record.parts_of(request.season)
        for row, end in zip(values, request.ends(), strict=True):
            steps = parts.get(end, [])
            for step in steps:
                divisor: float = 1 if adds_up else len(steps)
                if adds_up and shares is not None and record.quantity.kind != RAIN.kind:
                    # A month of short steps holds their mean.
                    divisor = shares.spacing / days_in(step)
                if in_millimetres:
                    span = request.season.length // len(steps)
                    last = end if len(steps) == 1 else step
                    divisor = 1 / (units.to_millimetres(record.units, days_in(last, span), span) or 1)
                row[:] = 0
                uses.setdefault(step, []).append((row, divisor))
    for months, block in record.blocks(np.array(sorted(uses), int), window):
        for month, field in zip(months.tolist(), block, strict=True):
            for row, divisor in uses[month]:
                row += field / divisor
    return seasons


def check_monthly(record: Record) -> None:
    """Running seasons, such as the ONI, count as monthly: each stands at its last month, so none looks ahead."""
    if record.timeline.span is None or np.unique(record.steps % 12).size < 12:
        raise InputError(
            f"{record.name} ({record.period}) does not have every month of the year. Give a monthly record."
        )


def series_names(record: Record, name: str | None, box: Box | None) -> list[str]:
    """The names of the series that an index source adds to the state."""
    if record.sites.is_grid:
        return [name or " ".join(filter(None, [box.name if box else None, record.variable]))]
    names = [label for label, inside in zip(record.sites.names or (), record.sites.inside(box), strict=True) if inside]
    if len(names) == 1:
        return [name or (record.subject if names[0] == record.variable else names[0])]
    return [f"{name} {label}" if name else label for label in names]


def common_months(records: Sequence[Record], years: tuple[int, int] | None) -> np.ndarray:
    """Every month from the first to the last that all the records have, within `years`."""
    first, last = max(int(record.steps[0]) for record in records), min(int(record.steps[-1]) for record in records)
    if first > last:
        periods = " and ".join(dict.fromkeys(f"{record.name} runs from {record.period}" for record in records))
        raise InputError(f"There is no common period: {periods}. Choose sources that overlap.")
    wanted = chosen_years(range(first // 12, last // 12 + 1), years)
    months = np.arange(max(first, wanted[0] * 12), min(last, wanted[-1] * 12 + 11) + 1)
    if months.size < 12 * FEWEST_MONTHLY_YEARS:
        raise InputError(
            f"{spoken(months[0])} to {spoken(months[-1])} is too short: a monthly model needs "
            f"{FEWEST_MONTHLY_YEARS} years. Use longer records or more of them."
        )
    return months
