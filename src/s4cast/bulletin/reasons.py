"""Why the outlook is what it is, and how such forecasts have done, in everyday words."""

import numpy as np
import xarray as xr

from s4cast._months import from_iso
from s4cast._quantity import N_
from s4cast.bulletin.expectation import Wording
from s4cast.wording.issued.forecast import NOTABLE_DRIFT
from s4cast.wording.outlook import NOTABLE_SHARE, STALE_YEARS

DRIVERS = {
    "ENSO": N_("the equatorial Pacific (El Niño and La Niña)"),
    "Basins": N_("the contrasts between the tropical oceans"),
    "Tropics": N_("the pattern of warm and cool tropical seas"),
    "Tendency": N_("how the seas have changed in recent months"),
    "Nearby seas": N_("the temperature of the nearby seas"),
    "Hemispheres": N_("the contrast between the northern and southern oceans"),
    "Slow change": N_("what recent years have been like"),
    "Trend": N_("the long-term trend"),
    "Dynamical models": N_("the forecasts of global climate models"),
}
_RECORDS = {
    "shown": N_("Tried on {first}–{last}, this method did better than the usual chances."),
    "probable": N_("Tried on {first}–{last}, this method scored above the usual chances, but that could be luck."),
    "none": N_("Tried on {first}–{last}, this method did no better than the usual chances."),
}
_AT_THE_SITES = {
    "shown": N_("Place by place, it clearly did better."),
    "probable": N_("Place by place, its skill is not proven."),
    "none": N_("Place by place, it did no better."),
}
_MOST_DRIVERS = 3
# °C of Niño-3.4.
_ENSO_THRESHOLD = 0.5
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
        return [" ".join([basis, *_enso(wording)]), *_drivers(wording), *_analogues(wording)]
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
        return [basis, _pointing(wording, drift > 0, [_(DRIVERS["Trend"])])]
    return [basis]


def _enso(wording: Wording) -> list[str]:
    """One month's Niño-3.4 does not declare an event, so the words only liken it to one."""
    _ = wording.language.gettext
    data = wording.issued.data
    if "sst_box" not in data.dims or "Niño-3.4" not in data["sst_box"]:
        return []
    anomaly = data["sst_box_anomaly"].sel(sst_box="Niño-3.4")
    if anomaly >= _ENSO_THRESHOLD:
        return [_("The equatorial Pacific was then warm, as in El Niño.")]
    if anomaly <= -_ENSO_THRESHOLD:
        return [_("The equatorial Pacific was then cool, as in La Niña.")]
    return []


def _drivers(wording: Wording) -> list[str]:
    _ = wording.language.gettext
    contribution = wording.issued.data["contribution"].dropna("driver")
    largest = contribution.sortby(-abs(contribution))[:_MOST_DRIVERS]
    notable = largest[abs(largest) >= NOTABLE_SHARE * np.ptp(wording.region.interval)]
    by_direction: dict[bool, list[str]] = {}
    for name, part in zip(notable["driver"].values.tolist(), notable.values.tolist(), strict=True):
        by_direction.setdefault(part > 0, []).append(_(DRIVERS.get(name, name)))
    sentences = [_pointing(wording, is_up, names) for is_up, names in by_direction.items()]
    return sentences or [_("Nothing pulls the season far from normal this year.")]


def _pointing(wording: Wording, is_up: bool, drivers: list[str]) -> str:
    _ = wording.language.gettext
    side = wording.quantity.high if is_up else wording.quantity.low
    return _("Pointing to {what}: {drivers}.", what=_(side.pull), drivers="; ".join(drivers))


def _analogues(wording: Wording) -> list[str]:
    _ = wording.language.gettext
    data = wording.issued.data
    pairs = zip(data["analogue_year"].values, data["analogue_observed"].values, strict=True)
    years = [f"{year}\xa0({wording.amount(observed)})" for year, observed in pairs]
    return [_("Years with a similar ocean, and what they brought: {years}.", years=wording.language.listing(years))]


def track_record(wording: Wording) -> list[str]:
    """From the forecasts that the model made for past years, each without knowing its outcome."""
    issued = wording.issued
    _ = wording.language.gettext
    verdict = issued.verdict
    if verdict.confidence == "unmeasured":
        return [_("No past forecasts were scored, so nobody knows yet how far to trust this one.")]
    first, last = issued.issue["scored_years"]
    record = [_(_RECORDS[verdict.confidence], first=first, last=last)]
    if issued.has_several_sites and verdict.sites.confidence not in (verdict.confidence, "unmeasured"):
        record.append(_(_AT_THE_SITES[verdict.sites.confidence]))
    summary = issued.summary
    if verdict.confidence == "shown" and summary.get("has_ocean_skill") is False and not summary["dynamical_models"]:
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
    for tercile, name in (("below", wording.categories[0]), ("above", wording.categories[2])):
        bins = wording.issued.data[["reliability_share", "reliability_frequency"]].sel(tercile=tercile)
        leaning = bins.isel(tenth=slice(_LEANING_TENTHS, None))
        if leaning["reliability_share"].sum() >= _FEWEST_LEANS:
            sentence = _(
                "Where it favoured “{category}”, that came {right} of the time, against {overall} in general.",
                category=name.lower(),
                right=language.percent(_frequency(leaning)),
                overall=language.percent(_frequency(bins)),
            )
            sentences.append(sentence)
    return sentences


def _frequency(bins: xr.Dataset) -> float:
    return float(bins["reliability_frequency"].weighted(bins["reliability_share"].fillna(0)).mean())
