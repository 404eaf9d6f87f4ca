"""From any seasonal model's forecasts to all that is issued. Nothing afterwards changes a number or judges skill.

`issue` gives the numbers of a model's rival forecasts. The model chooses among them, and `publish`es its choice.
"""

from collections.abc import Callable, Sequence

import xarray as xr

from s4cast.core.statistics import scores
from s4cast.forecasts.coming import coming_numbers
from s4cast.forecasts.distributions import Distributions, Forecasts
from s4cast.forecasts.scoring.hindcasts import Scoring, verify, verify_each
from s4cast.results.exports.issued import files_of
from s4cast.results.issued import issues_of
from s4cast.results.labelled import Result, variable
from s4cast.results.summary import Issue


def issue(
    coming: Forecasts | None, past: Forecasts | None, scoring: Scoring, amounts: Sequence[float] = ()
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

    Returns
    -------
    The variables of `coming_numbers` and of `verify`, for the sites. Those of `coming_numbers` and of `verify_each`
    begin `area_` for the region's mean, and `zone_` for each zone's.
    """
    data = xr.Dataset()
    if coming is not None:
        data.update(coming_numbers(coming.sites, amounts))
        data.update(_of_means(coming, lambda means: coming_numbers(means, amounts)))
        probability = data["forecast_probability"]
        mean = scores.mean(probability.values.astype(float), coming.sites.region_areas, axis=-1)
        dims = " ".join(map(str, probability.dims[:-1]))
        data["site_mean_probability"] = variable(dims, mean, "mean of the region's sites' tercile probabilities")
    if past is not None:
        data.update(verify(past.sites, scoring))
        data.update(_of_means(past, lambda means: verify_each(means, scoring)))
    return data


def publish(result: Result, issues: list[Issue]) -> None:
    """Name the forecasts that a result stands by, grade them, and export them. The first is its headline."""
    result.summary["issues"] = issues
    issued = issues_of(result.data, result.summary)
    verdict = issued[0].verdict
    result.summary["confidence"] = verdict.confidence
    if verdict.zones:
        result.summary["zone_confidence"] = {name: skill.confidence for name, skill in verdict.zones.items()}
    result.attachments |= files_of(issued)


def _of_means(forecasts: Forecasts, describe: Callable[[Distributions], xr.Dataset]) -> dict[str, xr.Variable]:
    twins = _twins(describe(forecasts.area).isel(site=0), "area_", "the region's mean")
    if forecasts.zones is not None:
        twins |= _twins(describe(forecasts.zones).rename(site="zone"), "zone_", "each zone's mean")
    return twins


def _twins(of_means: xr.Dataset, prefix: str, whose: str) -> dict[str, xr.Variable]:
    twins = {}
    for name, values in of_means.data_vars.variables.items():
        twin = values.transpose("zone", ..., missing_dims="ignore")
        twin.attrs = values.attrs | {"long_name": f"{values.attrs['long_name']}, of {whose}"}
        twins[prefix + str(name).removeprefix("forecast_")] = twin
    return twins
