"""One outlook against its observations, by its saved limits and probabilities. Nothing is fitted again."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from s4cast._errors import InputError
from s4cast._findings import longest
from s4cast._months import iso
from s4cast.core.statistics import scores
from s4cast.core.statistics.means import mean_of
from s4cast.core.statistics.probability_scores import tally
from s4cast.data.records.record import Record
from s4cast.forecasts.scoring.observations import Observations
from s4cast.forecasts.scoring.zones import zone_sites
from s4cast.results.issued import Issued
from s4cast.results.judgement import by_method, is_adjusted
from s4cast.results.outcome import Outcome, Score, ZoneOutcome

# Large results are saved in single precision. A value this near a limit, relatively, is on it.
_PRECISION = 1e-6
# By how many widths of the near-normal category today's data may typically move the normal: with a note, and at all.
_REVISED = 0.1
_ANOTHER_RECORD = 1.0


def outcome_of(observations: Observations) -> Outcome:
    issued = observations.issued
    notes = _set_aside(observations)
    if missing := observations.missing_months():
        return Outcome(
            issued, observations.record.name, observations.record.period, missing_months=missing, notes=notes
        )

    notes += _check_normal(observations)
    (observed,) = observations.seasons(range(issued.year, issued.year + 1))
    outcome = replace(_against(issued, observed, observations.record), notes=notes)
    if is_adjusted(issued.data):
        return replace(outcome, by_method=_against(by_method(issued), observed, observations.record))
    return outcome


def _set_aside(observations: Observations) -> list[str]:
    """A note on what the checks took out of the season."""
    checks = observations.record.checks
    first = iso(observations.issued.first_month)
    in_season = [each for each in checks.findings if each["to"] >= first[: len(each["to"])]] if checks else []
    return [f"Set aside by the checks: {'; '.join(longest(in_season, 5))}."] if in_season else []


def _against(issued: Issued, observed: np.ndarray, record: Record) -> Outcome:
    """`observed` is (site)."""
    data = issued.data
    areas = issued.areas().values.ravel()
    probability = _by_site(data["forecast_probability"], "tercile")
    climatology = _by_site(data["climatological_probability"], "tercile")
    category = _categories(observed, _by_site(data["tercile_limits"], "bound"))
    category[np.isnan(probability[0])] = -1
    of_sites = _score(probability, climatology, category, areas)

    lower, upper = _by_site(data["forecast_interval"], "bound")
    is_held = (lower <= observed) & (observed <= upper)
    coverage = scores.mean(np.where(np.isnan(observed + lower), np.nan, is_held), areas)
    mean = _mean(issued, observed, np.arange(observed.size), areas, float(data["area_normal"]))
    of_mean = _score_of_mean(
        data["area_probability"].values,
        data["area_climatological_probability"].values,
        data["area_tercile_limits"].values,
        mean,
    )
    return Outcome(
        issued,
        record.name,
        record.period,
        category=data["normal"].copy(data=np.where(category < 0, np.nan, category).reshape(data["normal"].shape)),
        observed=data["normal"].copy(data=observed.reshape(data["normal"].shape)),
        sites_issued=int(np.count_nonzero(~np.isnan(probability[0]) & (areas > 0))),
        of_sites=of_sites,
        coverage=float(coverage),
        mean=mean,
        of_mean=of_mean,
        zones=list(_zones(issued, observed)) if "zone_probability" in data else [],
    )


def _zones(issued: Issued, observed: np.ndarray) -> Iterator[ZoneOutcome]:
    data = issued.data
    probability, climatology, limits, normal = (
        data[f"zone_{name}"].transpose("zone", ...).values
        for name in ("probability", "climatological_probability", "tercile_limits", "normal")
    )
    has_outlook = data["zone_absolute"].notnull().values
    for zone, (name, (sites, areas)) in enumerate(zip(data["zone"].values.tolist(), zone_sites(issued), strict=True)):
        mean = _mean(issued, observed, sites, areas, normal[zone]) if sites.size and has_outlook[zone] else np.nan
        score = _score_of_mean(probability[zone], climatology[zone], limits[zone], mean)
        yield ZoneOutcome(name, probability[zone], mean, score)


def _score_of_mean(probability: np.ndarray, climatology: np.ndarray, limits: np.ndarray, mean: float) -> Score | None:
    category = _categories(np.array([mean]), limits[:, None])
    return _score(probability[:, None], climatology[:, None], category, np.ones(1))


def _by_site(values: xr.DataArray, first: str) -> np.ndarray:
    """(`first`, site)."""
    return values.transpose(first, ...).values.reshape(values.sizes[first], -1).astype(float)


def _categories(observed: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """0, 1 or 2 from (site) values and (bound, site) limits; −1 where unknown. A value on a limit falls below it."""
    is_beyond = observed > limits + _PRECISION * np.abs(limits)
    return np.where(np.isnan(observed + limits.sum(axis=0)), -1, is_beyond.sum(axis=0))


def _score(probability: np.ndarray, climatology: np.ndarray, category: np.ndarray, areas: np.ndarray) -> Score | None:
    """`probability` and `climatology` are (tercile, site). None if no site can be scored."""
    sums, _ = tally(probability[None], category[None], areas, climatology[None])
    weight = sums.weight.item()
    if not weight:
        return None
    of_forecast, of_climatology = sums.ranked[:, 0] / weight
    table = sums.table[..., 0] / weight
    # What climatology itself held impossible says nothing of the outlook.
    came = category.clip(0), np.arange(category.size)
    counted = (category >= 0) & (areas > 0) & (climatology[came] > 0) & ~np.isnan(probability[came])
    with np.errstate(divide="ignore"):
        bits = -np.log2([probability[came][counted], climatology[came][counted]])
    ignorance, climatology_ignorance = scores.ratio(bits @ areas[counted], areas[counted].sum())
    return Score(
        sites=int(np.count_nonzero((category >= 0) & (areas > 0))),
        rps=float(of_forecast),
        climatology_rps=float(of_climatology),
        hits=float(np.trace(table)),
        observed_shares=table.sum(axis=0),
        ignorance=float(ignorance),
        climatology_ignorance=float(climatology_ignorance),
        histogram=sums.histogram / weight,
    )


def _mean(issued: Issued, observed: np.ndarray, sites: np.ndarray, areas: np.ndarray, usual: float) -> float:
    """Of some `sites` with these `areas`, whose mean has the normal `usual`.

    It goes by the outlook's own offsets, so that a wet station's absence makes no drought.
    """
    observed = observed[sites]
    inside = observed[(areas > 0) & ~np.isnan(observed)]
    if inside.size and (inside >= issued.quantity.ceiling).all():
        return issued.quantity.ceiling
    if "site_offset" in issued.data:
        offsets = issued.data["site_offset"].values.ravel()[sites]
        # Of a zone, they are measured from its own mean.
        offsets = offsets - scores.mean(offsets, areas)
        return min(mean_of(observed[None], areas, offsets[None]).item(), issued.quantity.ceiling)

    # Without offsets, each site counts by its departure from its own normal.
    normal = issued.data["normal"].values.ravel()[sites]
    if inside.size and not inside.any():
        return 0.0
    mean = float(usual + scores.mean(observed - normal, areas))
    is_amount = issued.quantity.is_amount and (inside >= 0).all()
    return max(mean, 0.0) if is_amount else mean


def _check_normal(observations: Observations) -> list[str]:
    """The saved limits suit only data that give the saved normal. This catches other units, and another data set."""
    issued = observations.issued
    if issued.summary.get("is_against_trend"):
        return []
    name = observations.record.name
    first, last = issued.normal
    years = range(first, last + 1)
    values = observations.seasons(years)
    has_years = 3 * np.count_nonzero(~np.isnan(values), axis=0) >= 2 * len(years)
    now = np.where(has_years, scores.mean(values), np.nan)
    if issued.quantity.never:
        now[has_years] = np.nanquantile(values[:, has_years], 0.5, axis=0, method="lower")
    saved = issued.data["normal"].values.ravel()
    lower, upper = _by_site(issued.data["tercile_limits"], "bound")
    shifts = scores.ratio(np.abs(now - saved), upper - lower)
    compared = ~np.isnan(shifts)
    if not compared.any():
        return [f"{name} lacks the normal's years, so it could not be checked against the data that were learnt from."]
    shift = np.median(shifts[compared])
    difference = (
        f"{name} gives a {first}–{last} normal of {now[compared].mean():.4g}, "
        f"where the outlook has {saved[compared].mean():.4g}"
    )
    if shift > _ANOTHER_RECORD:
        raise InputError(f"{difference}, so its limits do not suit these data. Give a newer copy of the same data.")
    return [f"{difference}. The data have been revised; the limits are those issued."] if shift > _REVISED else []
