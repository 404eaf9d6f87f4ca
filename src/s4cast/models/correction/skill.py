"""The scores of the corrections, which one to use, and whether it beats climatology and the trend."""

import numpy as np
import xarray as xr

from s4cast.core.correction import break_even
from s4cast.core.correction.methods import METHODS
from s4cast.core.statistics import scores
from s4cast.core.statistics.trend import moments
from s4cast.models.correction.inputs import LeadFields, MatchedHindcasts
from s4cast.models.correction.validation import ValidatedLead
from s4cast.models.labels import units_of
from s4cast.results.summary import Result, Summary, variable

ALPHA = 0.1
PATTERN_MODES = 3
_SIMULATED = {
    "gain": "expected fall in error variance from regression, over the observed variance",
    "worst_gain": "its 10th percentile",
    "chance": "probability that regression lowers the error",
    "validated_gain": "the fall that cross-validation reports",
    "validated_chance": "probability that cross-validation reports a fall",
    "deciding_gain": "gain from correcting only when cross-validation says so, against always",
}
# A smaller relative gain is rounding: on an index, all regressions are the same.
_ROUNDING = 1e-9
_BY_LEAD = {"climatology": "lead_gain", "trend": "lead_gain_over_trend"}


def by_method(forecasts: dict[str, np.ndarray], methods: list[str]) -> np.ndarray:
    """The forecasts as (method, year, point), NaN for a reference that this lead does not allow."""
    absent = np.full(forecasts["climatology"].shape, np.nan)
    return np.array([forecasts.get(method, absent) for method in methods])


def method_skill(inputs: MatchedHindcasts, lead: ValidatedLead, methods: list[str]) -> xr.Dataset:
    """Each method's hindcasts, scores and coming forecast at one lead."""
    units = units_of(inputs.observations)
    areas = inputs.sites.areas()
    normal = scores.mean(lead.observed)
    observed = lead.observed - normal
    forecasts = by_method(lead.forecasts, methods) - normal
    hindcasts = np.where(np.isnan(observed), np.nan, forecasts)
    rmse = scores.rmse(hindcasts, observed, axis=1)
    correlation = scores.correlation(hindcasts, observed, axis=1)
    # Left-out climatology correlates at −1 by construction, which says nothing.
    correlation[methods.index("climatology")] = np.nan
    if inputs.units_differ:
        # In the wrong units, the left-out mean can swamp the forecast itself.
        correlation[methods.index("uncorrected")] = lead.break_even.correlation

    def area_mean(values: np.ndarray) -> np.ndarray:
        return scores.mean(values, areas, axis=-1)

    squared_error = area_mean((hindcasts - observed) ** 2)
    trend_error = _trend_hindcast(observed, inputs.years) - observed
    trend_error[np.isnan(hindcasts[methods.index("combined")])] = np.nan
    trend = "of the straight line through the other years"
    variables = {
        "trend_rmse": variable("", area_mean(np.sqrt(scores.mean(trend_error**2))), f"area-mean RMSE {trend}", units),
        "trend_squared_error": variable(
            "year", area_mean(trend_error**2), f"area-mean squared error {trend}", f"({units})^2"
        ),
        "normal": variable("site", normal, "observed mean of the training years", units),
        "observed": variable("year site", observed, "observed anomaly", units),
        "hindcast": variable("method year site", hindcasts, "leave-one-out hindcast anomaly", units),
        "skill_correlation": variable("method site", correlation, "leave-one-out correlation"),
        "mean_correlation": variable("method", area_mean(correlation), "area mean of skill_correlation"),
        "skill_rmse": variable("method site", rmse, "leave-one-out rmse", units),
        "mean_rmse": variable("method", area_mean(rmse), "area mean of skill_rmse", units),
        "squared_error": variable("method year", squared_error, "area-mean squared error", f"({units})^2"),
        "observed_mean": variable("year", area_mean(observed), "area mean of observed", units),
        "hindcast_mean": variable("method year", area_mean(hindcasts), "area mean of hindcast", units),
    }
    if inputs.coming is not None:
        coming = forecasts[:, inputs.coming]
        variables["forecast"] = variable("method site", coming, "corrected forecast anomaly, uncalibrated", units)
    return xr.Dataset(variables)


def _trend_hindcast(observed: np.ndarray, years: np.ndarray) -> np.ndarray:
    """(year, point): each year as the least-squares line through the other years has it."""
    fit = moments(observed, years, ~np.eye(years.size, dtype=bool))
    return fit.mean_y + scores.ratio(fit.covariance, fit.variance_t) * (years[:, None] - fit.mean_t)


def system_skill(inputs: MatchedHindcasts, fields: LeadFields, lead: ValidatedLead, methods: list[str]) -> xr.Dataset:
    """Each dynamical model alone at one lead: its RMSE over its own years, and its CCA."""
    names = inputs.systems
    observed = np.where(inputs.training[:, None], fields.observed, np.nan)
    rmse = np.full((len(names), len(methods)), np.nan)
    eofs, modes = np.full((2, len(names), 2), np.nan)
    agreement, years = np.full((2, len(names)), np.nan)
    correlation = np.full((len(names), PATTERN_MODES), np.nan)
    forecast_maps, observed_maps = np.full((2, len(names), PATTERN_MODES, inputs.sites.size), np.nan)
    corrections = [methods.index(method) for method in METHODS]
    for name, system in lead.systems.items():
        row = names.index(name)
        site_rmse = scores.rmse(system.values, observed, axis=1)
        rmse[row, corrections] = scores.mean(site_rmse, inputs.sites.areas(), axis=-1)
        years[row] = np.count_nonzero(~np.isnan(system.values[0, inputs.training]).all(axis=1))
        eofs[row] = system.cca.eofs, system.cca_plus.eofs
        modes[row] = system.cca.modes, system.cca_plus.modes
        agreement[row] = system.agreement
        shown = min(PATTERN_MODES, system.cca.modes)
        correlation[row, :shown] = system.patterns.correlation[:shown]
        forecast_maps[row][:shown, system.points] = system.patterns.forecast[:shown]
        observed_maps[row][:shown, system.points] = system.patterns.observed[:shown]
    units = units_of(inputs.observations)
    variables = {
        "system_used": variable("system", np.isin(names, lead.in_use), "the model is in the mean that is scored"),
        "system_years": variable("system", years, "years with a corrected hindcast"),
        "system_rmse": variable("system method", rmse, "area-mean RMSE of each model on its own years", units),
        "eofs": variable("system pattern_method", eofs, "EOFs chosen on all training years"),
        "modes": variable("system pattern_method", modes, "CCA modes chosen on all training years"),
        "fold_agreement": variable("system", agreement, "share of folds whose CCA chose those same numbers"),
        "canonical_correlation": variable("system mode", correlation, "canonical correlation, in sample"),
    }
    for name, maps in (("forecast", forecast_maps), ("observed", observed_maps)):
        long_name = f"homogeneous CCA map of the {name} field"
        variables[f"{name}_pattern"] = variable("system mode site", maps, long_name, units)
    return xr.Dataset(variables)


def break_even_maps(inputs: MatchedHindcasts, lead: ValidatedLead) -> xr.Dataset:
    """Where gridpoint regression is expected to pay, at one lead."""
    rule = lead.break_even
    passes = np.where(np.isnan(rule.margin), np.nan, rule.margin > 1)
    share = scores.mean(passes, inputs.sites.areas())
    expected = "expected out-of-sample RMSE of gridpoint regression (equation 6)"
    variables = {
        "raw_correlation": variable("site", rule.correlation, "correlation of the raw forecast with observations"),
        "spread_ratio": variable(
            "site", rule.spread_ratio, "standard deviation of the raw forecast over that observed"
        ),
        "expected_rmse": variable("site", rule.expected_rmse, expected, units_of(inputs.observations)),
        "break_even": variable("site", rule.margin, "above 1, gridpoint regression is expected to help (equation 9)"),
        "break_even_share": variable("", share, "share of the area where break_even is above 1"),
    }
    return xr.Dataset(variables)


def add_simulations(result: Result, simulations: int, seed: int) -> None:
    """The paper's Figures 1 to 3, for as many years as were scored."""
    years = int(result.data["squared_error"].sel({"method": "uncorrected"}).isel(lead=0).count())
    result.add("sample_size", "", years, "years scored at the first lead")
    if not simulations:
        return
    result.label("true_correlation", break_even.CORRELATIONS, "correlation of forecast and observation", "1")
    result.label("true_ratio", break_even.RATIOS, "standard deviation of the forecast over that observed", "1")
    for name, values in break_even.monte_carlo(years, simulations, seed).items():
        result.add(f"simulated_{name}", "true_correlation true_ratio", values, _SIMULATED[name])
    bias = break_even.validation_bias(years, simulations, seed)
    result.add("simulated_validation_bias", "true_correlation", bias, "leave-one-out correlation less the sample's own")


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
