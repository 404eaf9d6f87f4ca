"""Which correction to use, and whether it beats the forecasts that need no model: climatology and the trend."""

import numpy as np
import xarray as xr

from s4cast.core.correction.methods import METHODS
from s4cast.core.statistics import scores
from s4cast.models.correction.skill import ALPHA
from s4cast.results.labelled import Result
from s4cast.results.summary import Summary

# A smaller relative gain is rounding: on an index, all regressions are the same.
_ROUNDING = 1e-9
_BY_LEAD = {"climatology": "lead_gain", "trend": "lead_gain_over_trend"}


def recommend(result: Result, units_differ: bool, seed: int) -> Summary:
    """Choose a correction, add its gains to the result, and return the summary's entries."""
    data = result.data
    best = _combined_unless_beaten(data, units_differ, seed)
    errors = xr.concat([data["squared_error"], data["trend_squared_error"].expand_dims(method=["trend"])], "method")
    leads = data["lead"].values
    years = data["trend_squared_error"].count("year").values
    # Fitting a slope to n years adds about 1 / (2n − 6) to the RMSE. A model that only knows the slope gains that much.
    least_gain = {"climatology": 0, "trend": 1 / (2 * years - 6)}

    gains, is_clear = {}, {}
    for rival in ("climatology", "uncorrected", "trend"):
        long_name = f"relative fall in RMSE of the recommended method, from the {rival} forecast"
        overall = _rmse_gain(errors, best, rival, ALPHA, seed)
        result.add(f"gain_over_{rival}", "estimate", overall, long_name)
        if rival in _BY_LEAD:
            # Each lead is one more chance of a fluke, so the level is shared among them.
            by_lead = [_rmse_gain(errors.sel(lead=[lead]), best, rival, ALPHA / leads.size, seed) for lead in leads]
            result.add(_BY_LEAD[rival], "lead estimate", by_lead, f"{long_name}; the intervals hold all at once")
            lower = np.array([lower for _, lower, _ in by_lead])
            gains[rival] = overall[0]
            is_clear[rival] = (overall[0] > 0) & (lower > least_gain[rival])
    is_skilful = is_clear["climatology"] & (is_clear["trend"] | (gains["climatology"] <= gains["trend"]))
    return {"recommended": best, "has_skill": bool(is_skilful.any()), "skilful_leads": leads[is_skilful].tolist()}


def _combined_unless_beaten(data: xr.Dataset, units_differ: bool, seed: int) -> str:
    """Picking the lowest RMSE would follow the noise of a few years, so a rival must be clearly better."""
    rivals = [method for method in METHODS if method != "combined"]
    if units_differ:
        rivals.remove("uncorrected")
    candidates = ["combined"]
    for rival in rivals:
        # Each rival is one more chance of a fluke, so the level is shared among them.
        _, lower, _ = _rmse_gain(data["squared_error"], rival, "combined", ALPHA / len(rivals), seed)
        if lower > _ROUNDING:
            candidates.append(rival)
    rmse = data["mean_rmse"].mean("lead").to_series()
    # Of methods that tie but for rounding, the first.
    return min(candidates, key=lambda method: float(f"{rmse[method]:.9g}"))


def _rmse_gain(squared_error: xr.DataArray, method: str, rival: str, alpha: float, seed: int) -> np.ndarray:
    """1 − RMSE / the rival's RMSE, over the area and the leads, with its bootstrap interval over the years."""
    pair = squared_error.sel({"method": [method, rival]})
    pair = pair.where(pair.notnull().all("method"))
    own, rivals = pair.mean("lead").dropna("year").transpose("method", "year").values

    def gain(counts: np.ndarray) -> np.ndarray:
        return 1 - np.sqrt(scores.ratio(own @ counts, rivals @ counts))

    return scores.bootstrap(gain, own.size, alpha, seed)
