"""Why the outlook is what it is, and how such forecasts have done, in everyday words."""

import numpy as np
import xarray as xr

from s4cast._drivers import CAUSES, DYNAMICAL, ENSO, TREND
from s4cast._months import from_iso
from s4cast._quantity import N_
from s4cast._text import printable
from s4cast.bulletin.expectation import Wording
from s4cast.wording.issued.forecast import NOTABLE_DRIFT
from s4cast.wording.outlook.reasons import NEUTRAL, enso_consensus, enso_state, models_enso, notable_causes
from s4cast.wording.outlook.study import STALE_YEARS

# Each is filled with what the cause points to, such as "less rain".
_SENTENCES = {name: cause.sentence for name, cause in CAUSES.items()} | {
    "El Niño": N_("The equatorial Pacific is warm, as in El Niño, which favours {what}."),
    "La Niña": N_("The equatorial Pacific is cool, as in La Niña, which favours {what}."),
    "Models, outvoted": N_("Weighed by their past skill, the climate models favour {what}."),
    "Pacific, unknown": N_("The equatorial Pacific favours {what}."),
}
_EXPECTED_ENSO = {
    "El Niño": N_("Models that expect a warm Pacific in the season, as in El Niño: {count} of {total}."),
    "La Niña": N_("Models that expect a cool Pacific in the season, as in La Niña: {count} of {total}."),
    NEUTRAL: N_("Models that expect neither El Niño nor La Niña in the season: {count} of {total}."),
}
_RECORDS = {
    "shown": N_("Tried on {first}–{last}, this method did better than the usual chances."),
    "probable": N_("Tried on {first}–{last}, this method scored above the usual chances, but that could be luck."),
    "none": N_("Tried on {first}–{last}, this method did no better than luck."),
}
_AT_THE_SITES = {
    "shown": N_("Place by place, it clearly did better."),
    "probable": N_("Place by place, its skill is not proven."),
    "none": N_("Place by place, it did no better."),
}
_OF_A_TOTAL = (
    N_("Up to {month} the season has had {amount}, against a normal {usual}."),
    N_("To reach normal, the rest must bring {amount}. It usually brings {usual}."),
)
_OF_A_MEAN = (
    N_("Up to {month} the season has averaged {amount}, against a normal {usual}."),
    N_("To reach normal, the rest must average {amount}. It usually averages {usual}."),
)
# A past forecast leant toward a tercile if it gave it this many tenths.
_LEANING_TENTHS = 4
# Leans rarer than this share of all forecasts are too few to judge.
_FEWEST_LEANS = 0.05


def why(wording: Wording) -> list[str]:
    issued = wording.issued
    language = wording.language
    _ = language.gettext
    if "contribution" in issued.data:
        month = language.month(from_iso(issued.summary["last_sst_month"]))
        basis = _("The oceans change slowly and affect the seasons. This outlook follows them to {month}.", month=month)
        if wording.leading:
            return [*_largest_causes(wording), basis]
        return [" ".join([*_causes(wording), *_models_that_agree(wording)]), *_analogues(wording), basis]
    if "system" in issued.data.dims:
        basis = _(
            "This outlook comes from climate model forecasts started in {month}, checked against past observations.",
            month=language.month(issued.issue_month),
        )
    else:
        basis = _(
            "This outlook compares the ocean up to {month} with past years, and with the seasons that followed them.",
            month=language.month(issued.issue_month - 1),
        )
    drift = float(issued.data.get("area_drift", 0))
    if abs(drift) > NOTABLE_DRIFT:
        return [basis, _pointing(wording, TREND.name, drift)]
    return [basis]


def update_notice(wording: Wording) -> list[str]:
    """What has come so far in the region, and what its chances were when last issued."""
    issued, language = wording.issued, wording.language
    _ = language.gettext
    sentences = []
    if issued.so_far:
        so_far, usual, needed, usual_rest = map(wording.amount, issued.so_far)
        came, rest = _OF_A_TOTAL if issued.source["is_total"] else _OF_A_MEAN
        sentences.append(_(came, month=language.month(issued.issue_month - 1), amount=so_far, usual=usual))
        if issued.so_far[2] > 0 or not issued.quantity.is_amount:
            sentences.append(_(rest, amount=needed, usual=usual_rest))
    if earlier := issued.summary.get("last_issue"):
        chances = zip(wording.categories, wording.chances(np.array(earlier["probability"])), strict=True)
        listed = language.listing([f"{name.lower()} {chance}" for name, chance in chances])
        month = language.month(from_iso(earlier["issued"]))
        sentences.append(_("In {month} the chances were: {chances}.", month=month, chances=listed))
    return sentences


def causes_by_place(wording: Wording) -> dict[str, list[str]]:
    """Of each place that leads, by its name, the largest first."""
    zones = wording.issued.data["zone"].values.tolist() if wording.leading else []
    return {printable(zone): _causes(wording, zone) for zone in zones}


def _largest_causes(wording: Wording) -> list[str]:
    places: dict[str, list[str]] = {}
    for name, causes in causes_by_place(wording).items():
        places.setdefault(causes[0], []).append(name)
    return [wording.at(sentence, names) for sentence, names in places.items()]


def _causes(wording: Wording, zone: str | None = None) -> list[str]:
    _ = wording.language.gettext
    causes, unexplained = notable_causes(wording.issued, zone)
    sentences = []
    for name, part in causes.items():
        cause = _enso(wording) if name == ENSO.name else name
        if name == DYNAMICAL.name and np.sign(part * _local_forecasts(wording)).sum() <= 0:
            cause = "Models, outvoted"
        sentences.append(_pointing(wording, cause, part))
    if not sentences:
        return [_("Nothing in the oceans pulls the season far from normal this year.")]
    if unexplained:
        sentences.append(_("A part of the difference from normal has no known cause."))
    return sentences


def _enso(wording: Wording) -> str:
    """The sentence for ENSO's state. One month does not declare an event, so the words only liken it to one."""
    data = wording.issued.data
    if data["enso_index"].isnull():
        return "Pacific, unknown"
    state = enso_state(float(data["enso_index"]))
    return ENSO.name if state == NEUTRAL else state


def _local_forecasts(wording: Wording) -> np.ndarray:
    """The standardised forecasts of those models that forecast the predictand itself."""
    data = wording.issued.data
    forecasts, weights = (np.asarray(data.get(name, [])) for name in ("model_forecast", "model_weight"))
    return forecasts[~np.isnan(forecasts + weights)]


def _models_that_agree(wording: Wording) -> list[str]:
    """How many take the commoner side, of those that forecast the predictand; and likewise for ENSO."""
    _ = wording.language.gettext
    forecasts = _local_forecasts(wording)
    high, low = int((forecasts > 0).sum()), int((forecasts < 0).sum())
    sentences = []
    if high or low:
        what = _((wording.quantity.high if high > low else wording.quantity.low).pull)
        sentence = N_("Climate models that forecast {what}: {count} of {total}.")
        sentences.append(_(sentence, what=what, count=max(high, low), total=forecasts.size))
    if (expected := models_enso(wording.issued)).size:
        state, agreeing = enso_consensus(expected)
        sentences.append(_(_EXPECTED_ENSO[state], count=agreeing, total=expected.size))
    return sentences


def _pointing(wording: Wording, cause: str, part: float) -> str:
    _ = wording.language.gettext
    side = wording.quantity.high if part > 0 else wording.quantity.low
    sentence = _SENTENCES[cause]
    is_translated = _(sentence) != sentence
    return _(sentence, what=_(side.pull) if is_translated else side.pull)


def _analogues(wording: Wording) -> list[str]:
    _ = wording.language.gettext
    data = wording.issued.data
    pairs = zip(data["analogue_year"].values, data["analogue_observed"].values, strict=True)
    years = [f"{wording.issued.season.years(year)}\xa0({wording.amount(observed, year)})" for year, observed in pairs]
    listed = wording.language.listing(years)
    if wording.issued.summary.get("is_against_trend"):
        return [_("Years that began most like this one, and what they would bring today: {years}.", years=listed)]
    return [_("Years that began most like this one, and what they brought: {years}.", years=listed)]


def track_record(wording: Wording) -> list[str]:
    """From the forecasts that the model made for past years, each without knowing its outcome."""
    issued = wording.issued
    _ = wording.language.gettext
    verdict = issued.verdict
    if verdict.confidence == "unmeasured":
        return [_("No past forecasts were scored, so nobody knows yet how far to trust this one.")]
    first, last = issued.issue["scored_years"]
    if wording.leading and verdict.sites.confidence != "unmeasured":
        return [_(_RECORDS[verdict.sites.confidence], first=first, last=last), *_leans(wording)]
    record = [_(_RECORDS[verdict.confidence], first=first, last=last)]
    if issued.has_several_sites and verdict.sites.confidence not in (verdict.confidence, "unmeasured"):
        record.append(_(_AT_THE_SITES[verdict.sites.confidence]))
    summary = issued.summary
    if issued.so_far and verdict.confidence != "none":
        record.append(_("That is easier for an update, as part of the season is already known."))
    elif verdict.confidence == "shown" and summary.get("has_ocean_skill") is False and not summary["dynamical_models"]:
        if "persistence" in issued.data["reference"]:
            record.append(_("That may owe more to the water already in the rivers than to the ocean."))
        else:
            record.append(_("That may owe more to slow changes of climate than to the ocean."))
    sentences = [" ".join(record), *_leans(wording)]
    coverage = float(issued.data.get("area_coverage", np.nan))
    if np.isfinite(coverage):
        share = wording.language.percent(coverage)
        sentences.append(_("The season fell within the likely range in {share} of those years.", share=share))
    last_trained = summary.get("trained_years", [issued.year])[-1]
    if issued.year - last_trained > STALE_YEARS:
        sentences.append(_("The observations used end in {year}, so this outlook may do less well.", year=last_trained))
    return sentences


def _leans(wording: Wording) -> list[str]:
    """How often each outer tercile came where it was favoured, beside how often it came at all."""
    language = wording.language
    _ = language.gettext
    sentences = []
    for tercile in (0, 2):
        name = wording.categories[tercile]
        bins = wording.issued.data[["reliability_share", "reliability_frequency"]].isel(tercile=tercile)
        leaning = bins.isel(tenth=slice(_LEANING_TENTHS, None))
        if leaning["reliability_share"].sum() >= _FEWEST_LEANS:
            sentence = _(
                "Where it favoured “{category}”, that came {right} of the time, against {overall} in general.",
                category=name.lower(),
                right=language.percent(_frequency(leaning)),
                overall=language.percent(_frequency(bins)),
            )
            sentences.append(sentence)
        elif tercile == wording.region.favoured:
            sentences.append(
                _("It has favoured “{category}” too seldom to judge such forecasts.", category=name.lower())
            )
    return sentences


def _frequency(bins: xr.Dataset) -> float:
    return float(bins["reliability_frequency"].weighted(bins["reliability_share"].fillna(0)).mean())
