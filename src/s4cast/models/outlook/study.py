"""The outlook, from answers to a result: as it is issued, and how its past forecasts turned out."""

from dataclasses import replace

import numpy as np
import xarray as xr

from s4cast._months import iso
from s4cast._quantity import RAIN
from s4cast.answers.outlook import OutlookAnswers
from s4cast.answers.places import latitude_label, longitude_label
from s4cast.answers.trigger import parse_event
from s4cast.core.statistics import scores
from s4cast.data import units
from s4cast.data.checks.gauges import checked
from s4cast.data.records.outlook_timing import Timing, doubts_about, outlook_subject, possible_update, timing_of
from s4cast.data.records.record import Record
from s4cast.data.sources.library import newer_month_note
from s4cast.forecasts.distributions import POWERS, Block, Distributions, Forecasts, OwnDistributions
from s4cast.forecasts.hindcast import Hindcast
from s4cast.forecasts.issue import issue, publish
from s4cast.forecasts.judgement import Judgement, judgement_of
from s4cast.forecasts.skill import Scoring, gain_in_skill, verify, verify_each, with_intervals
from s4cast.models.labels import Maps, about, add_region, add_search, add_zones, begin, region_name
from s4cast.models.outlook.background import box_around, read_background
from s4cast.models.outlook.bridge import read_bridge
from s4cast.models.outlook.dynamical import DynamicalModels, names_of, read_models
from s4cast.models.outlook.explain import add_explanation
from s4cast.models.outlook.fit import OUTLOOK, SO_FAR, SST_ALONE, WITHOUT_BACKGROUND, WITHOUT_SST, Inputs
from s4cast.models.outlook.hindcast import OutlookForecasts, forecast_in_turn
from s4cast.models.outlook.inputs import Predictand, read_ocean, read_predictand
from s4cast.models.runtime import Runtime
from s4cast.results.exports.text import csv_text
from s4cast.results.summary import Issue, Result

# A site's gaps matter if it has under this share of the years, or none of so many last ones. Its neighbours can fill
# them if they correlate with it this well.
_NEARLY_WHOLE = 0.75
_RECENT_YEARS = 5
_LEAST_LEANING = 0.3
ALPHA = 0.1
_BY_YEAR = ["hindcast_probability", "area_hindcast_probability"]


def read_inputs(answers: OutlookAnswers, runtime: Runtime) -> tuple[Inputs, dict[str, Record], DynamicalModels]:
    """With the records that they came from, by their keys in the answers."""
    records = {role: runtime.library.open(getattr(answers, role), role) for role in ("predictand", "predictor")}
    timing = timing_of(records["predictor"], answers.season, answers.forecast.year, answers.predictor.lead)
    advance = runtime.progress("Reading", 2)
    place = runtime.library.place(answers.predictand, "predictand")
    known = timing.last_sst_month(timing.year)
    records["predictand"] = checked(records["predictand"], answers.predictand, "predictand", place, known)
    predictand = read_predictand(records["predictand"], place, records["predictor"], answers, timing)
    advance(1)
    ocean = read_ocean(records["predictor"], timing, predictand.years, predictand.sites, predictand.areas)
    models = read_models(answers, runtime.library, predictand, timing.rest)
    background = None
    if answers.background is not None:
        long_record = runtime.library.open(answers.background, "background")
        around = answers.background.box or box_around(predictand.sites, long_record)
        records["background"] = checked(long_record, answers.background, "background", around, known)
        background = read_background(records["background"], around, records["predictor"], predictand, timing.rest)
    years = predictand.years if background is None else background.years
    bridge = read_bridge(records["predictor"], models.systems, predictand, years, timing.rest)
    advance(1)
    return Inputs(predictand, ocean, models.systems, background, bridge, timing), records, models


def run(answers: OutlookAnswers, runtime: Runtime) -> Result:
    inputs, records, models = read_inputs(answers, runtime)
    predictand, timing, place = inputs.predictand, inputs.timing, inputs.predictand.place
    # Mistakes in these are told before the long work.
    if answers.trigger:
        parse_event(answers.trigger.event).check_suits(predictand.quantity, predictand.is_anomaly)
    judgement = judgement_of(answers.adjustments, predictand.zoned_sites())
    hindcasts = forecast_in_turn(inputs, POWERS[answers.probabilities.transform], runtime)

    years = predictand.years[predictand.analysed]
    settled = {
        "predictor.lead": timing.lead,
        "analysis.years": years[[0, -1]].tolist(),
        "forecast.year": timing.year,
        "forecast.normal": list(predictand.normal),
    }
    title = f"{outlook_subject(predictand.record, place, timing.season)} for {timing.season.years(timing.year)}"
    result = begin(answers, records | models.records, title, settled)
    result.label("year", years, "year of the season's last month")
    maps = Maps(result, predictand.sites)
    add_region(maps, place, "predictand", ~np.isnan(predictand.observed).all(axis=0))
    if predictand.has_separate_sites:
        add_zones(Maps(result, predictand.zoned_sites()))
    advance = runtime.progress("Issuing and verifying", 1)
    add_outlook(maps, predictand, hindcasts, answers, judgement)
    advance(1)
    assert hindcasts.area.spread is not None
    spread = hindcasts.area.spread.sel(rival=OUTLOOK).isel(target=-1, site=0).item()
    result.add("area_score_spread", "", spread, "spread of the region's forecast over climatology's")
    result.add("forecast_year", "", timing.year, "year of the forecast season's last month")
    add_explanation(result, inputs, hindcasts)
    _summarise(result, predictand, hindcasts, answers, timing)
    _summarise_models(result, models, timing.rest)
    if models.systems:
        result.summary["model_years"] = predictand.years[hindcasts.with_models].tolist()
    _summarise_learning(result, inputs, hindcasts)
    # These come first, since a terminal shows only the first notes.
    result.summary["notes"][:0] = [
        *newer_month_note(records["predictor"], answers.season, answers.forecast.year, answers.predictor.lead),
        *possible_update(records["predictand"], records["predictor"], timing),
        *doubts_about(records["predictor"]),
    ]
    _attach_means(result)
    publish(result, [_issue(result)])
    return result


def _issue(result: Result) -> Issue:
    summary = result.summary
    return Issue(
        select={},
        dates=summary["outlook"],
        has_forecast=summary["has_forecast"],
        has_skill=summary["has_skill"],
        scheme=summary["validation"],
        scored_years=summary["scored_years"],
        level=100 * (1 - ALPHA),
    )


def _summarise(
    result: Result, predictand: Predictand, hindcasts: OutlookForecasts, answers: OutlookAnswers, timing: Timing
) -> None:
    data = result.data
    lower = data.sel(estimate="lower")
    has_skill = bool(lower["rpss"] > 0 or lower["area_rpss"] > 0)
    dates = hindcasts.sites.dates()
    scored = predictand.years[hindcasts.scored]
    trained = predictand.years[hindcasts.fold.rows[:-1]]
    source = about(predictand.record, predictand.place) | {"units": units.display(predictand.units)}
    if predictand.quantity.kind == RAIN.kind and not source["units"] and predictand.record.timeline.span == 1:
        # Without units the months cannot be added up, and their mean must not pass for the season's total.
        source["units"] = "(monthly mean)"
    if predictand.so_far is not None:
        source["is_total"] = predictand.is_total
    result.summary |= {
        "has_skill": has_skill,
        "has_ocean_skill": has_skill and bool(lower["ocean_gain"] > 0 or lower["area_ocean_gain"] > 0),
        "leads_with_places": predictand.has_separate_sites,
        "has_forecast": bool(data["forecast_absolute"].notnull().any()),
        "season": str(timing.season),
        "region": region_name(predictand.record, predictand.sites, predictand.place),
        "years": data["year"].values[[0, -1]].tolist(),
        "trained_years": trained[[0, -1]].tolist(),
        "scored_years": scored[[0, -1]].tolist() if scored.size else [],
        "validation": hindcasts.sites.scheme,
        "is_against_trend": predictand.quantity.has_own_trend,
        "lead": timing.lead,
        "last_sst_month": iso(timing.last_sst_month(timing.year)),
        "outlook": dates | {"normal": list(predictand.normal), "normal_observed": dates["normal"]},
        "sources": {"predictand": source | {"is_anomaly": predictand.is_anomaly}},
        "coverage": {
            "noun": predictand.sites.noun,
            "size": predictand.sites.size_inside,
            "with_forecast": int(data["forecast_absolute"].count()),
            "with_terciles": int(data["forecast_probability"].isel(tercile=0).count()),
            "is_placed": predictand.sites.is_placed,
        },
        "rpss": data["rpss"].values.tolist(),
        "area_rpss": data["area_rpss"].values.tolist(),
        "area_probability": _by_label(data["area_probability"]),
        "contribution": _by_label(data["contribution"]),
        "analogue_years": data["analogue_year"].values.tolist(),
    }


def _summarise_models(result: Result, models: DynamicalModels, timing: Timing) -> None:
    result.summary["dynamical_models"] = names_of(models.systems)
    result.summary["models_left_out"] = models.left_out
    # An outlook cannot be issued before the last of its models has started.
    lead = min([timing.lead, *(system.months_ahead for system in models.systems)])
    result.summary["outlook"]["issued"] = iso(timing.last_sst_month(timing.year) + 1 + timing.lead - lead)


def _summarise_learning(result: Result, inputs: Inputs, hindcasts: OutlookForecasts) -> None:
    """What the background lent, and which sites had gaps that no neighbour could fill."""
    if (background := inputs.background) is not None:
        result.summary["background"] = {
            "years": background.years[[0, background.earlier - 1]].tolist(),
            "correlation": hindcasts.fit.agreement,
            "share": hindcasts.fit.long_share,
        }
    learnt = hindcasts.learnt
    has_long_gaps = (learnt.valid.mean(axis=0) < _NEARLY_WHOLE) | ~learnt.valid[-_RECENT_YEARS:].any(axis=0)
    is_alone = learnt.valid.any(axis=0) & has_long_gaps & ~(learnt.leaning >= _LEAST_LEANING)
    points = hindcasts.tile.points[is_alone] * hindcasts.sample_step
    sites = inputs.predictand.sites
    if sites.names is not None:
        names = [sites.long_names.get(sites.names[each], sites.names[each]) for each in points]
    else:
        lat, lon = (coordinate[points] for coordinate in sites.points())
        names = [f"{latitude_label(y)} {longitude_label(x)}" for y, x in zip(lat, lon, strict=True)]
    result.summary["sites_alone"] = names


def _by_label(series: xr.DataArray) -> dict[str, float]:
    return dict(zip(series[series.dims[0]].values.tolist(), series.values.tolist(), strict=True))


def _attach_means(result: Result) -> None:
    data = result.data
    summary = result.summary
    columns = {"year": data["year"], "observed": data["area_hindcast_observed"], "forecast": data["area_hindcast"]}
    for bound in data["bound"].values:
        columns[str(bound)] = data["area_hindcast_interval"].sel(bound=bound)
    for tercile in data["tercile"].values:
        columns[f"p_{tercile}"] = data["area_hindcast_probability"].sel(tercile=tercile)
    values = {name: column.values for name, column in columns.items()}
    result.attachments["area-means.csv"] = csv_text(values, summary["synthetic"])


def add_outlook(
    maps: Maps,
    predictand: Predictand,
    forecasts: OutlookForecasts,
    answers: OutlookAnswers,
    judgement: Judgement | None,
) -> None:
    """Issue the coming forecast, and score the past ones beside their rivals."""
    options = answers.probabilities
    scoring = Scoring(ALPHA, answers.seed, only=forecasts.scored, keep=True)

    def distributions(hindcast: Hindcast, areas: np.ndarray | None = None) -> OwnDistributions:
        return OwnDistributions(hindcast, options, np.ones(hindcast.observed.sizes["site"]) if areas is None else areas)

    zones = None if forecasts.zones is None else distributions(_alone(forecasts.zones))
    coming = Forecasts(
        distributions(_alone(forecasts.sites), predictand.areas), distributions(_alone(forecasts.area)), zones
    )
    issued = issue(coming, coming, scoring, answers.forecast.amounts, answers.trigger, judgement)

    rows = np.flatnonzero(predictand.analysed)
    analysed = slice(rows[0], rows[-1] + 1)
    maps.include(issued.drop_dims("target"))
    add_search(maps, predictand.areas, predictand.warnings)
    of_trigger = [name for name in map(str, issued) if "hindcast_event" in name or "hindcast_trigger" in name]
    maps.include(issued[_BY_YEAR + of_trigger].isel(target=analysed).rename(target="year"))
    maps.add("observed", "year", predictand.as_recorded[analysed], "the observed season", predictand.units)
    _add_area_series(maps.result, coming.area, forecasts.area_record, analysed, forecasts.scored, answers.seed)
    if predictand.so_far is not None:
        _add_so_far(maps, forecasts)

    rivals = forecasts.area.forecast["rival"].values.tolist()
    maps.result.label("reference", ["climatology", *rivals[1:]], "reference forecast")
    sample = distributions(forecasts.sample, predictand.areas[:: forecasts.sample_step])
    of_sites = verify(sample, replace(scoring, keep=False)).assign_coords(rival=rivals)
    of_area = verify_each(distributions(forecasts.area), scoring).isel(site=0).assign_coords(rival=rivals)
    _add_rivals(maps.result, of_sites, scoring, forecasts.with_models, "", "the sites")
    _add_rivals(maps.result, of_area, scoring, forecasts.with_models, "area_", "the region's mean")


def _alone(hindcast: Hindcast) -> Hindcast:
    """The outlook's own hindcast, without its rivals'."""
    assert hindcast.spread is not None
    own = {"rival": OUTLOOK}
    return replace(hindcast, forecast=hindcast.forecast.sel(own, drop=True), spread=hindcast.spread.sel(own, drop=True))


def _add_rivals(
    result: Result, verified: xr.Dataset, scoring: Scoring, with_models: np.ndarray, prefix: str, whose: str
) -> None:
    """The rivals' scores, and the gains over them. The models' is of the years `with_models` (row) alone."""
    rpss = np.vstack([np.zeros(verified.sizes["estimate"]), verified["rpss"].drop_sel(rival=OUTLOOK).values])
    result.add(f"{prefix}reference_rpss", "reference estimate", rpss, f"RPSS of each reference, for {whose}")

    rps = verified["yearly_rps"]
    climatology = verified["yearly_climatology_rps"]

    def gain(rival: str, over: str) -> np.ndarray:
        usual = climatology.sel(rival=rival).values * (with_models if over == SST_ALONE else 1)
        return gain_in_skill(rps.sel(rival=rival).values, rps.sel(rival=over).values, usual, scoring)

    rivals = verified["rival"].values.tolist()
    gains = {
        "ocean": (SST_ALONE if SST_ALONE in rivals else OUTLOOK, WITHOUT_SST, "the SST adds"),
        "model": (OUTLOOK, SST_ALONE, "the dynamical models add"),
        "background": (OUTLOOK, WITHOUT_BACKGROUND, "the background adds"),
        "update": (OUTLOOK, SO_FAR, "forecasting the rest of the season adds"),
    }
    for name, (rival, over, what) in gains.items():
        if over in rivals:
            result.add(f"{prefix}{name}_gain", "estimate", gain(rival, over), f"what {what} to the RPSS, for {whose}")
    if SST_ALONE in rivals:
        usual = climatology.sel(rival=OUTLOOK).values * with_models
        rpss = gain_in_skill(rps.sel(rival=OUTLOOK).values, usual, usual, scoring)
        result.add(f"{prefix}model_rpss", "estimate", rpss, f"RPSS in the years when models had a say, for {whose}")


def _add_so_far(maps: Maps, forecasts: OutlookForecasts) -> None:
    """Of an update: the part of the season that is known, and for each mean its normal."""
    long_name = "the part of the season that is already observed"
    assert forecasts.sites.so_far is not None
    maps.add("so_far", "", forecasts.sites.so_far[-1], long_name, forecasts.sites.units)
    for prefix, dims, means in (("area", "", forecasts.area), ("zone", "zone", forecasts.zones)):
        if means is not None and means.so_far is not None and means.reference is not None:
            shape = (-1,) if dims else ()
            normal = scores.mean(means.so_far[means.reference[-1]])
            maps.result.add(f"{prefix}_so_far", dims, means.so_far[-1].reshape(shape), long_name, means.units)
            maps.result.add(f"{prefix}_so_far_normal", dims, normal.reshape(shape), "its normal", means.units)


def _add_area_series(
    result: Result, area: Distributions, record: np.ndarray, analysed: slice, only: np.ndarray, seed: int
) -> None:
    """The past forecasts of the region's mean as amounts, and how often their intervals held."""
    tail = (1 - area.options.interval / 100) / 2

    def amounts(block: Block) -> np.ndarray:
        distribution = block.distributions[()]
        middle = distribution.quantile(0.5) if area.hindcast.quantity.never else distribution.mean()
        layers = [middle, distribution.quantile(tail), distribution.quantile(1 - tail)]
        return np.array([*layers, block.climate.normal])[..., 0]

    observed = area.hindcast.observed.values[:, 0].astype(float)
    series = np.full((4, observed.size), np.nan)
    (series[:, area.cases],) = area.map(amounts, np.arange(area.cases.size))
    value, lower, upper, normal = series[:, analysed]
    observed = observed[analysed]
    scored = only[analysed] & ~np.isnan(value + observed)
    held = ((lower <= observed) & (observed <= upper))[scored]
    correlation = with_intervals(scores.correlation, (value - normal)[scored], (observed - normal)[scored], ALPHA, seed)

    units = area.hindcast.units
    interval = np.column_stack([lower, upper])
    result.add("area_observed", "year", record[analysed], "the region's mean, as observed", units)
    result.add("area_hindcast_observed", "year", observed, "that over the sites which each forecast knew", units)
    result.add("area_hindcast", "year", value, "out-of-sample forecast of the region's mean", units)
    result.add("area_hindcast_interval", "year bound", interval, "prediction interval of area_hindcast", units)
    result.add("area_hindcast_normal", "year", normal, "the mean of each forecast's reference years", units)
    result.add("area_coverage", "", held.mean() if held.size else np.nan, "share of years inside their interval")
    result.add("area_correlation", "estimate", correlation, "correlation of forecast and observed anomalies")
