"""The outlook: the last forecast of a hindcast, as it is issued for each site and for the region's mean."""

import numpy as np
import xarray as xr

from s4cast.core import scores
from s4cast.core.terciles import TERCILES
from s4cast.forecasts.calibration import Block, Calibration
from s4cast.results.labelled import variable

BOUNDS = ("lower", "upper")
# The names of a site's variables, and those of the same for the region's mean.
_OF_THE_AREA = {
    "forecast_probability": "area_probability",
    "forecast_absolute": "area_absolute",
    "forecast_anomaly": "area_anomaly",
    "forecast_interval": "area_interval",
    "forecast_drift": "area_drift",
    "tercile_limits": "area_tercile_limits",
    "climatological_probability": "area_climatological_probability",
    "normal": "area_normal",
}


def tercile_coordinate() -> xr.Variable:
    return variable("tercile", TERCILES, "category, relative to normal")


def outlook(sites: Calibration, area: Calibration) -> xr.Dataset:
    """Issue the last forecast. Every number of a site, or of the region's mean, comes from its one distribution.

    Returns
    -------
    With the hindcast's leading dimensions first: `forecast_absolute`, `forecast_anomaly` and `forecast_drift` (site);
    `forecast_probability` (tercile, site); `forecast_interval` and `tercile_limits` (bound, site). Without them:
    `normal` (site) and `climatological_probability` (tercile, site). The same of the region's mean begin `area_`;
    `site_mean_probability` (tercile) is the mean of its sites' probabilities, which is another thing.
    """
    of_area = _issued(area).isel(site=0)
    for array in of_area.data_vars.values():
        array.attrs["long_name"] += ", of the region's mean"
    issued = _issued(sites)
    probability = issued["forecast_probability"]
    mean = scores.mean(probability.values, sites.region_areas, axis=-1)
    dims = " ".join(map(str, probability.dims[:-1]))
    issued["site_mean_probability"] = variable(dims, mean, "mean of the region's sites' tercile probabilities")
    return issued.merge(of_area.rename(_OF_THE_AREA), compat="override", join="exact")


def _issued(calibration: Calibration) -> xr.Dataset:
    hindcast = calibration.hindcast
    coverage = calibration.options.interval
    shape = tuple(hindcast.rivals.values())
    sites = hindcast.observed.sizes["site"]
    probability = np.empty((*shape, len(TERCILES), sites))
    climatology = np.empty((len(TERCILES), sites))
    interval, limits = np.empty((2, *shape, len(BOUNDS), sites))
    value, drift = np.empty((2, *shape, sites))
    normal = np.empty(sites)

    def fill(block: Block) -> None:
        here = block.sites
        terciles = block.terciles
        normal[here] = block.normal[0]
        limits[..., here] = np.concatenate([terciles.lower, terciles.upper])
        climatology[:, here] = np.where(terciles.exist, terciles.climatology()[0], np.nan)
        for rival, distribution in block.distributions.items():
            probability[rival][:, here] = distribution.tercile_probabilities(terciles)[0]
            value[rival][here] = distribution.mean()[0]
            lower = distribution.quantile(0.5 - coverage / 200)
            upper = distribution.quantile(0.5 + coverage / 200)
            interval[rival][:, here] = np.concatenate([lower, upper])
            drift[rival][here] = np.where(np.isnan(distribution.centre), np.nan, block.drift)[0]

    list(calibration.map(fill, np.array([-1])))
    by = " ".join(hindcast.rivals)
    units = hindcast.units
    variables = {
        "forecast_probability": variable(f"{by} tercile site", probability, "probability of each tercile"),
        "forecast_absolute": variable(f"{by} site", value, "issued value: the mean of the distribution", units),
        "forecast_anomaly": variable(f"{by} site", value - normal, "issued value less the normal", units),
        "forecast_interval": variable(f"{by} bound site", interval, f"{coverage:g}% prediction interval", units),
        "forecast_drift": variable(f"{by} site", drift, "part of the outlook due to a trend, in standard deviations"),
        "tercile_limits": variable(f"{by} bound site", limits, "limits of the near-normal category", units),
        "climatological_probability": variable("tercile site", climatology, "a third each, unless years tie"),
        "normal": variable("site", normal, "mean of the reference years", units),
    }
    coordinates = {"tercile": tercile_coordinate(), "bound": variable("bound", BOUNDS, "end of an interval")}
    return xr.Dataset(variables, coordinates)
