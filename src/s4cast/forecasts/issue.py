"""From any seasonal model's forecasts to all that is issued. Nothing afterwards changes a number or judges skill.

`issue` gives the numbers of a model's rival forecasts. The model chooses among them, and `publish`es its choice.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from s4cast.answers.trigger import Trigger
from s4cast.core.statistics import scores
from s4cast.core.statistics.gaps import fit_offsets
from s4cast.forecasts.distributions import Distributions, Forecasts, coming_numbers
from s4cast.forecasts.judgement import Adjusted, Judgement, adjusted, no_chances_to_adjust
from s4cast.forecasts.skill import Scoring, verify, verify_each
from s4cast.forecasts.triggers import event_numbers, outcome_coordinate, trigger_numbers
from s4cast.results.exports.issued import files_of
from s4cast.results.issued import KEPT, adjustments_of, issues_of
from s4cast.results.summary import Issue, Result, variable

# A zone's outlook speaks for all of it, so it has one only with data in half of its area, as rounded in print.
LEAST_DATA_SHARE = 0.495
# The variables that a judgement changes.
_ADJUSTABLE = (
    "(forecast|area|zone|site_mean)_"
    "(probability|absolute|anomaly|percent_of_normal|interval|quantile|exceedance|less_than"
    "|none_probability|event_probability|trigger_met)"
)


def issue(
    coming: Forecasts | None,
    past: Forecasts | None,
    scoring: Scoring,
    amounts: Sequence[float] = (),
    trigger: Trigger | None = None,
    judgement: Judgement | None = None,
) -> xr.Dataset:
    """
    Parameters
    ----------
    coming
        Forecasts whose last target is to be issued, if there is one.
    past
        Those to score, if any. They are the same, unless a model names its rivals differently in the past.
    amounts
        Those whose chance of being passed is wanted.
    trigger, judgement
        For a model without rivals, whose `coming` and `past` forecasts have the same targets.

    Returns
    -------
    The variables of `coming_numbers` and of `verify`, for the sites. Those of `coming_numbers` and of `verify_each`
    begin `area_` for the region's mean, and `zone_` for each zone's. A trigger adds `event_numbers` for the sites, and
    `trigger_numbers` for those means. With a judgement, the method's own numbers begin `method_`.
    """
    data = xr.Dataset() if coming is None else _issued(coming, past, scoring, amounts, trigger)
    if coming is not None and judgement is not None:
        judged = adjusted(coming, judgement)
        data = _beside_the_method(_issued(judged, past, scoring, amounts, trigger), data, judged)
    if past is not None:
        data.update(verify(past.sites, scoring))
        data.update(_of_means(lambda means: verify_each(means, scoring), past))
    return data


def _issued(
    coming: Forecasts, past: Forecasts | None, scoring: Scoring, amounts: Sequence[float], trigger: Trigger | None
) -> xr.Dataset:
    data = coming_numbers(coming.sites, amounts)
    data.update(_of_means(lambda means: coming_numbers(means, amounts), coming))
    probability = data["forecast_probability"]
    mean = scores.mean(probability.values.astype(float), coming.sites.region_areas, axis=-1)
    dims = " ".join(map(str, probability.dims[:-1]))
    data["site_mean_probability"] = variable(dims, mean, "mean of the region's sites' tercile probabilities")
    data["site_offset"] = _site_offsets(coming.sites)
    if trigger is not None and past is not None:
        data.update(event_numbers(coming.sites, past.sites, trigger))
        data.update(_of_means(lambda now, before: trigger_numbers(now, before, trigger, scoring.only), coming, past))
        data = data.rename(area_trigger_count="trigger_count").assign_coords(outcome=outcome_coordinate())
    return data


def _beside_the_method(data: xr.Dataset, of_method: xr.Dataset, judged: Forecasts) -> xr.Dataset:
    """Mark the places that were adjusted, and keep the method's own numbers."""

    def marks(forecasts: Adjusted) -> xr.Dataset:
        long_name = "1 where the outlook is the forecasters' judgement"
        return xr.Dataset({"forecast_adjusted": variable("site", forecasts.is_adjusted.astype(int), long_name)})

    assert isinstance(judged.sites, Adjusted)
    data.update(marks(judged.sites))
    data.update(_of_means(marks, judged))
    for name in map(str, of_method):
        if re.fullmatch(_ADJUSTABLE, name):
            own = of_method[name]
            data[KEPT + name] = own.assign_attrs(long_name=f"{own.attrs['long_name']}, by the method alone")
    return data


def publish(result: Result, issues: list[Issue]) -> None:
    """Name the forecasts that a result stands by, grade them, and export them. The first is its headline."""
    result.summary["issues"] = issues
    _empty_uncovered_zones(result.data)
    issued = issues_of(result.data, result.summary)
    verdict = issued[0].verdict
    result.summary["confidence"] = verdict.confidence
    if verdict.zones:
        result.summary["zone_confidence"] = {name: skill.confidence for name, skill in verdict.zones.items()}
    if adjustments := adjustments_of(issued[0]):
        for zone in [each.zone for each in adjustments if each.zone]:
            if result.data["zone_absolute"].sel(zone=zone).isnull():
                raise no_chances_to_adjust(zone)
        result.summary["adjustments"] = [each.model_dump() for each in adjustments]
    result.attachments |= files_of(issued)


def _empty_uncovered_zones(data: xr.Dataset) -> None:
    """Zones that mostly lack data lose all their numbers, so that no table, map, file or score has any."""
    if "zone_data_share" not in data:
        return
    is_covered = data["zone_data_share"] >= LEAST_DATA_SHARE
    for name, values in list(data.data_vars.items()):
        if "zone" in values.dims and name != "zone_data_share":
            # Counts, marks and grades are integers, and have 0 for none.
            data[name] = values.where(is_covered, 0 if values.dtype.kind == "i" else np.nan)


def _site_offsets(sites: Distributions) -> xr.Variable:
    """With these, `verify` measures the region's mean just as the outlook does."""
    hindcast = sites.hindcast
    (offsets,) = fit_offsets(hindcast.observed.values, sites.region_areas, sites.known[-1:])
    return variable("site", offsets, "usual departure from the region's mean", hindcast.units)


def _of_means(describe: Callable[..., xr.Dataset], *forecasts: Forecasts) -> dict[str, xr.Variable]:
    """`describe` takes the `Distributions` of some means, from each of the `forecasts`."""
    twins = _twins(describe(*(each.area for each in forecasts)).isel(site=0), "area_", "the region's mean")
    if forecasts[0].zones is not None:
        twins |= _twins(describe(*(each.zones for each in forecasts)).rename(site="zone"), "zone_", "each zone's mean")
    return twins


def _twins(of_means: xr.Dataset, prefix: str, whose: str) -> dict[str, xr.Variable]:
    twins = {}
    for name, values in of_means.data_vars.variables.items():
        twin = values.transpose("zone", ..., missing_dims="ignore")
        twin.attrs = values.attrs | {"long_name": f"{values.attrs['long_name']}, of {whose}"}
        twins[prefix + str(name).removeprefix("forecast_")] = twin
    return twins
