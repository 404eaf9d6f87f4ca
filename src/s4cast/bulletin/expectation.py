"""What the bulletin says to expect: its heading, its headline, the three chances, and the table of amounts."""

from dataclasses import dataclass

import numpy as np

from s4cast.bulletin.language import N_, Language
from s4cast.bulletin.places import Place
from s4cast.results.issued import Issued
from s4cast.wording.issued.forecast import CLEAR_LEAN, is_over
from s4cast.wording.numbers import decimals_for, percentages

_NEAR = N_("Near normal")
_FAVOUR_NEAR = N_("The odds favour a season near normal.")
_CATEGORIES = {
    "rain": (N_("Drier than normal"), _NEAR, N_("Wetter than normal")),
    "temperature": (N_("Cooler than normal"), _NEAR, N_("Warmer than normal")),
    "other": (N_("Below normal"), _NEAR, N_("Above normal")),
}
_LEANS = {
    "rain": (
        N_("The odds favour a drier season than normal."),
        _FAVOUR_NEAR,
        N_("The odds favour a wetter season than normal."),
    ),
    "temperature": (
        N_("The odds favour a cooler season than normal."),
        _FAVOUR_NEAR,
        N_("The odds favour a warmer season than normal."),
    ),
    "other": (N_("The odds favour a season below normal."), _FAVOUR_NEAR, N_("The odds favour a season above normal.")),
}
_HEADINGS = {"rain": N_("Rainfall outlook"), "temperature": N_("Temperature outlook"), "other": N_("Seasonal outlook")}


@dataclass(frozen=True)
class Category:
    """One tercile: its name, its chance, the amounts that fall in it, and its chance without a forecast."""

    name: str
    chance: str
    amounts: str
    usual: str


class Wording:
    """The words and numbers of one outlook in one language. `region` is the first of its places."""

    def __init__(self, issued: Issued, language: Language, region: Place) -> None:
        self.issued = issued
        self.language = language
        self.region = region
        self.quantity = issued.source["quantity"]
        self.units = language.units(issued.source["units"])
        width = np.ptp(region.interval)
        if np.isnan(width):
            width = issued.data["forecast_interval"].diff("bound").mean()
        self.digits = decimals_for(width)
        self.categories = [language.gettext(name) for name in _CATEGORIES[self.quantity]]
        self.heading = language.gettext(_HEADINGS[self.quantity])
        self.period = language.months(issued.first_month, issued.last_month)

    @property
    def can_be_negative(self) -> bool:
        """Rainfall can be only where its record holds anomalies."""
        if self.quantity != "rain" or self.issued.source.get("is_anomaly"):
            return True
        return bool((self.issued.data["tercile_limits"].sel(bound="lower") < 0).any())

    def number(self, value: float) -> str:
        return self.language.number(value, self.digits)

    def amount(self, value: float) -> str:
        return f"{self.number(value)}\xa0{self.units}".strip()

    def between(self, ends: np.ndarray, with_units: bool = True) -> str:
        if np.isnan(ends).any():
            return "–"
        last = self.amount(ends[1]) if with_units else self.number(ends[1])
        return self.language.gettext("{first} to {last}", first=self.number(ends[0]), last=last)

    def chances(self, probability: np.ndarray) -> list[str]:
        if np.isnan(probability).any():
            return ["–"] * 3
        return [self.language.chance(percent) for percent in percentages(probability)]

    def headline(self) -> str:
        _ = self.language.gettext
        if not self.region.has_terciles:
            return _("No chances can be given for the whole area: it is too dry in this season, or lacks data.")
        if self.region.lacks_skill:
            if self.issued.has_skill and self.issued.data["normal"].size > 1:
                return _("There is no reliable forecast for the area as a whole. Look up your own place.")
            return _("There is no reliable forecast for this season. Plan for the usual range.")
        excess = self.region.probability - self.region.climatology
        if excess.max() < CLEAR_LEAN:
            return _("The odds are close to the usual ones this season.")
        return _(_LEANS[self.quantity][int(excess.argmax())])

    def tiles(self) -> list[Category]:
        """Without skill, the chances to plan by are climatology's."""
        _ = self.language.gettext
        region = self.region
        if not region.has_terciles:
            return []
        amounts = [""] * 3
        if np.isfinite(region.limits).all():
            lower, upper = map(self.amount, region.limits)
            amounts = [_("up to {amount}", amount=lower), self.between(region.limits), _("over {amount}", amount=upper)]
        climatology = self._usual_chances(region)
        if region.lacks_skill:
            chances = climatology
            usual = [""] * 3
        else:
            chances = self.chances(region.probability)
            usual = [_("usual chance: {chance}", chance=chance) for chance in climatology]
        return [Category(*parts) for parts in zip(self.categories, chances, amounts, usual, strict=True)]

    def remarks(self) -> list[str]:
        """What a reader must know to take the chances rightly."""
        _ = self.language.gettext
        issued = self.issued
        remarks = []
        if is_over(issued.last_month):
            remarks.append(_("This season is already over."))
        if self.region.lacks_skill and self.region.has_terciles:
            chances = " / ".join(self.chances(self.region.probability))
            remarks.append(
                _("These are the usual chances. For the record, the method gave {chances}.", chances=chances)
            )
        if issued.data["normal"].size > 1 and self.region.has_terciles:
            if issued.is_first_release:
                remarks.append(_("These chances are the average of those on the map."))
            else:
                remarks.append(_("These chances are for the average over the whole area. Single places can differ."))
        if issued.has_skill is None:
            remarks.append(_("This method has not been tested on past years here. Use it with caution."))
        if issued.summary.get("sst_outside_training"):
            remarks.append(_("The ocean is unlike that of any year studied, so the forecast is less sure than usual."))
        if self.quantity == "rain" and self.can_be_negative:
            remarks.append(_("The amounts are departures from an average, and not totals."))
        return remarks

    def row(self, place: Place) -> list[str]:
        """The cells of the table of amounts. A place without skill gets the usual range and chances."""
        if place.lacks_skill:
            usual_range = self.between(self._usual_interval(place), False)
            chances = self._usual_chances(place) if place.has_terciles else ["–"] * 3
            return ["–", self.number(place.normal), usual_range, *chances]
        amounts = [self.number(place.expected), self.number(place.normal), self.between(place.interval, False)]
        return [*amounts, *self.chances(place.probability)]

    def _usual_chances(self, place: Place) -> list[str]:
        return [self.language.percent(share) for share in place.climatology]

    def _usual_interval(self, place: Place) -> np.ndarray:
        if not place.usual_quantiles.size:
            return np.full(2, np.nan)
        tail = (1 - self.issued.answers["probabilities"]["interval"] / 100) / 2
        return np.interp([tail, 1 - tail], self.issued.data["quantile"].values, place.usual_quantiles)
