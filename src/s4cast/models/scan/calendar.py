"""When is my region predictable? The outlook's skill for every three-month season at every lead."""

from dataclasses import dataclass, replace

import numpy as np

from s4cast._errors import InputError
from s4cast._months import Season
from s4cast._quantity import RAIN
from s4cast.answers.outlook import OutlookAnswers
from s4cast.core.statistics.scores import mean, p_after_search
from s4cast.data import units
from s4cast.data.records.outlook_timing import Timing, analysis_years, timing_of
from s4cast.data.records.record import Record
from s4cast.forecasts.distributions import POWERS, OwnDistributions
from s4cast.forecasts.skill import Scoring, verify, verify_each
from s4cast.models.labels import about, begin, region_name
from s4cast.models.outlook.fit import OUTLOOK
from s4cast.models.outlook.hindcast import forecast_in_turn
from s4cast.models.outlook.study import ALPHA, read_inputs
from s4cast.models.runtime import Runtime, silent
from s4cast.results.exports.text import csv_text
from s4cast.results.summary import About, Result

# From JFM to DJF.
SEASONS = [Season((first + 2) % 12, 3) for first in range(12)]
LEADS = range(6)
_NOTHING_SCORED = "No season can be scored: all are too dry. Lower probabilities.dry_threshold."


@dataclass(frozen=True)
class Trial:
    """One season at one lead. `rpss` (estimate) is of the sites, and `gains` their RPS below climatology's, by year."""

    rpss: np.ndarray
    area_rpss: float
    gains: dict[int, float]
    normal: float
    is_real_time: bool
    region: str
    source: About
    record: Record


def run(answers: OutlookAnswers, runtime: Runtime) -> Result:
    if answers.predictand.statistic in ("onset", "cessation"):
        raise InputError(
            f"The {answers.predictand.statistic} comes once a year, so it has no calendar to scan. "
            "Remove predictand.statistic, or compare leads with [[also]]."
        )
    trials: dict[tuple[Season, int], Trial] = {}
    failures: dict[Season, InputError] = {}
    # Those that are issued in the same month follow each other, as they share their SST.
    cells = sorted(((season, lead) for season in SEASONS for lead in LEADS), key=lambda at: (at[0].last - at[1]) % 12)
    with runtime.library.memory.keeping():
        for season, lead in runtime.track("Seasons and leads", cells):
            try:
                trials[season, lead] = _trial(answers, season, lead, replace(runtime, progress=silent))
            except InputError as mistake:
                failures.setdefault(season, mistake)
    if not any(trial.gains for trial in trials.values()):
        raise failures.get(answers.season) or next(iter(failures.values()), InputError(_NOTHING_SCORED))

    sources = {role: source for role, source in answers.sources().items() if not role.startswith("hindcasts")}
    records = {role: runtime.library.open(source, role) for role, source in sources.items()}
    first = next(iter(trials.values()))
    records["predictand"] = first.record
    result = begin(answers, records, f"When is {records['predictand'].quantity.noun or 'it'} predictable?")
    result.attrs["model"] = result.summary["model"] = "scan"
    result.summary |= {"region": first.region, "sources": {"predictand": first.source}}
    _add_calendar(result, trials, answers.seed)
    notes = result.summary["notes"]
    if failures:
        season, cause = next(iter(failures.items()))
        notes.append(f"Not scored at some or all leads: {', '.join(map(str, failures))}. For {season}: {cause}")
    if answers.hindcasts:
        notes.append("The dynamical models are left out, as their hindcasts are for one start month.")
    return result


def _trial(answers: OutlookAnswers, season: Season, lead: int, runtime: Runtime) -> Trial:
    own = _answers_for(answers, season, lead, runtime)
    inputs, _, _ = read_inputs(own, runtime)
    predictand = inputs.predictand
    # Zones change none of the sites' forecasts.
    inputs = replace(inputs, predictand=replace(predictand, sites=replace(predictand.sites, zones=())))
    hindcasts = forecast_in_turn(inputs, POWERS[own.probabilities.transform], runtime, rivals=[OUTLOOK])

    scoring = Scoring(ALPHA, own.seed, only=hindcasts.scored)
    of_sites = verify(OwnDistributions(hindcasts.sites, own.probabilities, predictand.areas), scoring).isel(rival=0)
    of_area = verify_each(OwnDistributions(hindcasts.area, own.probabilities, np.ones(1)), scoring)
    usual = of_sites["yearly_climatology_rps"].values
    gains = usual - of_sites["yearly_rps"].values
    is_scored = (usual > 0) & of_sites["rpss"].notnull().all().item()
    # Seasons that are forecast in the same calendar year share their luck.
    years = hindcasts.sites.issue_months // 12
    source = about(predictand.record, predictand.place) | {"units": units.display(predictand.units)}
    return Trial(
        rpss=of_sites["rpss"].values,
        area_rpss=of_area["rpss"].isel(estimate=0).item(),
        gains=dict(zip(years[is_scored].tolist(), gains[is_scored].tolist(), strict=True)),
        normal=float(mean(hindcasts.area_record[predictand.in_normal])),
        is_real_time=hindcasts.sites.scheme == "real-time",
        region=region_name(predictand.record, predictand.sites, predictand.place),
        source=source | {"is_anomaly": predictand.is_anomaly},
        record=predictand.record,
    )


def _answers_for(answers: OutlookAnswers, season: Season, lead: int, runtime: Runtime) -> OutlookAnswers:
    """With the years asked for, as far as the data have them for this season and lead."""
    predictand = answers.predictand.model_copy(update={"season": str(season)})
    record, sst = runtime.library.open(predictand, "predictand"), runtime.library.open(answers.predictor, "predictor")
    timing = _timing(record, sst, season, lead, answers.forecast.year)
    years = answers.analysis.years
    if years is not None:
        common = analysis_years(record, sst, timing, None, answers.background is not None)
        years = max(years[0], common[0]), min(years[1], common[-1])
    changes = {
        "predictand": predictand,
        "predictor": answers.predictor.model_copy(update={"lead": lead}),
        "forecast": answers.forecast.model_copy(update={"year": timing.year}),
        "analysis": answers.analysis.model_copy(update={"years": years}),
        "hindcasts": (),
    }
    return answers.model_copy(update=changes)


def _timing(record: Record, sst: Record, season: Season, lead: int, wanted: int | None) -> Timing:
    timing = timing_of(sst, season, None, lead)
    year = min(timing.year, wanted or timing.year)
    # Past forecasts use a river's latest month only if the coming one can.
    while record.quantity.remembers and timing.last_sst_month(year) > record.steps[-1]:
        year -= 1
    return replace(timing, year=year)


def _add_calendar(result: Result, trials: dict[tuple[Season, int], Trial], seed: int) -> None:
    shape = len(SEASONS), len(LEADS)
    years = sorted({year for trial in trials.values() for year in trial.gains})
    rpss = np.full((*shape, 3), np.nan)
    area_rpss = np.full(shape, np.nan)
    gains = np.full((*shape, len(years)), np.nan)
    normal = np.full(len(SEASONS), np.nan)
    for (season, lead), trial in trials.items():
        at = SEASONS.index(season), lead
        rpss[at] = trial.rpss
        area_rpss[at] = trial.area_rpss
        gains[at] = [trial.gains.get(year, np.nan) for year in years]
        normal[at[0]] = trial.normal
    p = p_after_search(gains.reshape(-1, len(years)), seed).reshape(shape)

    summary = result.summary
    source = summary["sources"]["predictand"]
    has_rains = source["quantity"] == RAIN.kind and not source["is_anomaly"]
    names = [str(season) for season in SEASONS]
    result.label("season", names, "season forecast")
    result.label("lead", LEADS, "whole months between the last SST month and the season")
    result.label("bound", ["lower", "upper"], "end of an interval")
    result.add("calendar_rpss", "season lead", rpss[..., 0], "ranked probability skill score at the sites")
    result.add(
        "calendar_rpss_interval", "season lead bound", rpss[..., 1:], "its 90% interval, if it were the only one"
    )
    result.add("calendar_area_rpss", "season lead", area_rpss, "ranked probability skill score of the region's mean")
    result.add("p_search", "season lead", p, "chance that the best of all seasons and leads does so well without skill")
    result.add("calendar_normal", "season", normal, "the normal of the region's mean", source["units"])
    is_rainy = has_rains & (normal > mean(normal))
    result.add("is_rainy", "season", is_rainy.astype(int), "1 if the season brings more rain than the average one")
    result.add("is_skilful", "season lead", (p <= ALPHA).astype(int), f"1 if p_search is at most {ALPHA}")
    summary["has_skill"] = bool((p <= ALPHA).any())
    summary["scored_years"] = [years[0], years[-1]]
    summary["validation"] = "real-time" if all(each.is_real_time for each in trials.values()) else "leave-one-out"
    columns = {
        "season": np.repeat(names, len(LEADS)),
        "lead": np.tile(LEADS, len(names)),
        **{name: rpss[..., index].ravel() for index, name in enumerate(("rpss", "rpss_lower", "rpss_upper"))},
        "area_rpss": area_rpss.ravel(),
        "p_search": p.ravel(),
        "rainy": np.repeat(is_rainy, len(LEADS)),
    }
    result.attachments["skill.csv"] = csv_text(columns, summary["synthetic"])
