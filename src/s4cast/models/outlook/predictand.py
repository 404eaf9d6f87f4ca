"""The record that an outlook learns from, in the units that people use."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError
from s4cast._quantity import TEMPERATURE, Quantity, quantity_in
from s4cast.answers.outlook import OutlookAnswers
from s4cast.core.outlook.normal_scores import FEWEST_VALUES
from s4cast.data import limits, units
from s4cast.data.records.outlook_timing import Timing, analysis_years, check_enough, normal_period, years_with_sst
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import Seasons, available_years, seasonal_values
from s4cast.data.records.sites import Place, Sites, cut, key_of
from s4cast.models.labels import about, units_of
from s4cast.models.signs import are_anomalies, check_signs, signs
from s4cast.models.tiles import precision

# Beyond this many years, the earliest add little but time.
MOST_YEARS = 200
# Bytes that a run holds for each year at each site.
_BYTES_A_VALUE = 64
_COLDEST_KELVIN = 150


@dataclass(frozen=True)
class Predictand:
    """Rows are the record's `years`, and then the year forecast, which is left empty.

    Attributes
    ----------
    observed : (row, site)
        The season.
    surrounding : (row, site)
        The sum of the same season taken a month earlier and a month later; NaN where those cannot be used.
    analysed, training, in_normal : (row) of bool
        The analysis years; those of them that have data and SST; and the years of the normal.
    normal
        The normal's first and last year, as it is stated.
    areas : (site)
    """

    record: Record
    place: Place
    sites: Sites
    areas: np.ndarray
    years: np.ndarray
    observed: np.ndarray
    surrounding: np.ndarray
    analysed: np.ndarray
    training: np.ndarray
    in_normal: np.ndarray
    normal: tuple[int, int]
    units: str
    quantity: Quantity
    is_anomaly: bool


def read_predictand(record: Record, place: Place, sst: Record, answers: OutlookAnswers, timing: Timing) -> Predictand:
    season = timing.season
    analysed = analysis_years(record, sst, timing, answers.analysis.years)
    # A past year is forecast as if the record ended before it, unless the analysis is asked to score that very year.
    if answers.forecast.year is not None and (answers.analysis.years is None or analysed[-1] > timing.year):
        analysed = range(analysed[0], min(analysed[-1], timing.year - 1) + 1)
    if len(analysed) > MOST_YEARS:
        record.own_notes.append(f"Only its last {MOST_YEARS} years are used.")
        analysed = analysed[-MOST_YEARS:]
    # The normal may lie outside the analysis years, but never after the forecast is issued.
    known = sorted(year for year in available_years(record, season) if timing.knows(year))
    first, last = normal_period(known, answers.forecast.normal)
    years = range(min(analysed[0], max(first, known[0])), max(analysed[-1], min(last, known[-1])) + 1)

    window = cut(record.sites, place, "predictand")
    size = (len(years) + 1) * window.sites.size
    way_out = f"Use a smaller {key_of(place)}, fewer years or a coarser grid."
    limits.check(size, limits.STUDY_VALUES, "This outlook would hold {} values", way_out)
    limits.check_memory(_BYTES_A_VALUE * size, way_out)

    quantity = quantity_in(about(record))
    in_millimetres = quantity.adds_up and units.to_millimetres(record.units, 1) is not None
    # The month after last year's season must be over when a forecast is issued.
    has_neighbours = record.timeline.span == 1 and season.length + timing.lead <= 10
    requests = [Seasons(season, shift, years) for shift in ((0, 1, -1) if has_neighbours else (0,))]
    observed, *neighbours = seasonal_values(record, requests, window, in_millimetres, precision(size))
    surrounding = neighbours.pop() + neighbours.pop() if has_neighbours else np.full_like(observed, np.nan)
    unit = "mm" if in_millimetres else units_of(record)
    if quantity.kind == TEMPERATURE.kind and units.conversion(unit, "K") == (1, 0):
        unit = "degC"
        observed[observed > _COLDEST_KELVIN] -= 273.15
    # A leap year without an onset is no later than any other.
    np.minimum(observed, quantity.ceiling, out=observed)

    counts = np.count_nonzero(~np.isnan(observed), axis=0)
    varies = np.fmax.reduce(observed, axis=0) > np.fmin.reduce(observed, axis=0)
    if not (varies & (counts >= FEWEST_VALUES)).any():
        raise InputError(
            f"The predictand has no usable {season} data in {place or 'any of its points'}: each "
            f"{window.sites.noun} is missing, constant, or has under {FEWEST_VALUES} years. "
            f"Choose another predictand.{key_of(place)} or another season."
        )
    negative = signs(observed)
    check_signs(answers.probabilities, negative, record)

    rows = np.array(years)
    has_data = ~np.isnan(observed).all(axis=1)
    is_known = np.array([timing.knows(year) for year in years])
    training = has_data & np.isin(rows, list(years_with_sst(sst, timing, set(analysed))))
    check_enough(rows[training & is_known].tolist(), timing)
    # The box may hold fewer years than the whole file does.
    first, last = normal_period(rows[has_data & is_known].tolist(), answers.forecast.normal)
    in_normal = has_data & is_known & (rows >= first) & (rows <= last)
    return Predictand(
        record=record,
        place=place,
        sites=window.sites,
        areas=window.sites.areas(),
        years=np.append(rows, timing.year),
        observed=_with_empty_year(observed),
        surrounding=_with_empty_year(surrounding),
        analysed=np.append((rows >= rows[training][0]) & (rows <= rows[training][-1]), False),
        training=np.append(training, False),
        in_normal=np.append(in_normal, False),
        normal=(first, last),
        units=unit,
        quantity=quantity,
        is_anomaly=quantity.is_amount and are_anomalies(negative),
    )


def _with_empty_year(values: np.ndarray) -> np.ndarray:
    return np.pad(values, ((0, 1), (0, 0)), constant_values=np.nan)
