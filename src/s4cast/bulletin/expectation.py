"""What the bulletin says to expect: its heading and headline, the chances and amounts, dates, and any judgement."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from s4cast._notation import percentages
from s4cast._quantity import N_
from s4cast._text import printable
from s4cast.bulletin.language import Language
from s4cast.bulletin.places import Place, countries_of, places_of
from s4cast.results.issued import Issued, adjustments_of, by_method
from s4cast.results.verdict import CLEAR_LEAN
from s4cast.wording.issued.forecast import is_over

# A place's grade as a word in the table, and as a sentence.
_GRADES = {
    "shown": (N_("shown"), N_("Past forecasts here have clearly beaten the usual chances.")),
    "probable": (N_("not proven"), N_("Skill here is probable but not proven: past successes could be luck.")),
    "none": (N_("none"), N_("Past forecasts here did no better than luck. Give this one little weight.")),
    "unmeasured": (N_("not tested"), N_("This method has not been tested on past years here. Use it with caution.")),
    "judged": (N_("judgement"), N_("These chances were adjusted by judgement, which has no past record.")),
}
_EXTREMES = (N_("maximum temperature"), N_("minimum temperature"))
_MOST_IN_A_TILE = 6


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
        self.quantity = issued.quantity
        self.units = "" if self.quantity.is_date else language.units(self.quantity.units)
        self.digits = issued.digits
        self.categories = [language.gettext(side.name) for side in self.quantity.sides]
        self.heading = language.gettext(self.quantity.heading)
        if subject := printable(issued.subject):
            self.heading += f" ({language.gettext(subject) if subject in _EXTREMES else subject})"
        # Empty unless they stand in for the region, whose mean then means nothing.
        self.leading = places_of(issued, language)[1:] if issued.leads_with_places else []
        self.lacks_skill = region.standing == "none" and not self.leading
        self.is_update = issued.issue_month > issued.first_month
        self.period = language.months(issued.first_month, issued.last_month)
        self.amounts: list[float] = issued.data["amount"].values.tolist() if "amount" in issued.data.dims else []

    @property
    def dateline(self) -> str:
        """'DJF 2023/24 · Issued on November 6, 2023'."""
        issued = self.issued
        language = self.language
        _ = language.gettext
        if issued.made and not issued.is_replay:
            line = _("Issued on {day}", day=language.day(issued.made))
        else:
            line = _("As of {month}", month=language.month(issued.issue_month))
        if not str(issued.season).isupper():
            return line
        initials = language.initials(issued.first_month, issued.last_month)
        return f"{initials} {issued.season.years(issued.year)} · {line}"

    @property
    def replay(self) -> str:
        """Empty unless the outlook is one."""
        issued, language = self.issued, self.language
        if not (issued.is_replay and issued.made):
            return ""
        when = {"day": language.day(issued.made), "month": language.month(issued.issue_month)}
        return language.gettext("A replay, made on {day} from the data before {month}. It was not issued then.", **when)

    @property
    def whole(self) -> str:
        """The region's name in a table of its parts."""
        _ = self.language.gettext
        return _("The box on the map") if self.issued.index_box else _("Whole area")

    def number(self, value: float) -> str:
        if self.quantity.is_date:
            return self._date(value, self.issued.year, is_short=True)
        return self.language.number(value, self.digits)

    def amount(self, value: float, year: int | None = None) -> str:
        """`year` is that of a past season."""
        if self.quantity.is_date:
            return self._date(value, year or self.issued.year, is_short=False)
        return f"{self.number(value)}\xa0{self.units}".strip()

    def _date(self, value: float, year: int, is_short: bool) -> str:
        if date := self.quantity.in_year(year).date_of(value):
            return self.language.day_and_month(date, is_short)
        return "–" if np.isnan(value) else self.language.gettext(self.quantity.never)

    def between(self, ends: np.ndarray, with_units: bool = True) -> str:
        if np.isnan(ends).any():
            return "–"
        first = self.amount(ends[0]) if with_units and self.quantity.is_date else self.number(ends[0])
        if self.quantity.never and ends[1] >= self.quantity.ceiling:
            return first if ends[0] == ends[1] else self.language.gettext("{first} or later", first=first)
        last = self.amount(ends[1]) if with_units else self.number(ends[1])
        return self.language.gettext("{first} to {last}", first=first, last=last)

    def beyond(self, limit: float, is_low: bool) -> str:
        _ = self.language.gettext
        amount = self.amount(limit)
        if self.quantity.is_date:
            return _("by {date}", date=amount) if is_low else _("after {date}", date=amount)
        return _("up to {amount}", amount=amount) if is_low else _("over {amount}", amount=amount)

    def chances(self, probability: np.ndarray) -> list[str]:
        if np.isnan(probability).any():
            return ["–"] * 3
        return [self.language.chance(percent) for percent in percentages(probability)]

    def at(self, sentence: str, places: list[str]) -> str:
        """The sentence, and then the places of which it is true."""
        listed = self.language.listing(places)
        return self.language.gettext("{what}: {places}.", what=sentence.removesuffix("."), places=listed)

    def headline(self) -> str:
        _ = self.language.gettext
        if self.leading:
            return _("Each place has its own outlook.")
        if not self.region.has_terciles and not self.quantity.is_amount:
            return _("No chances can be given for the whole area: too many years are alike, or lack data.")
        if not self.region.has_terciles:
            return _("No chances can be given for the whole area: it is too dry in this season, or lacks data.")
        tercile = self.region.favoured
        excess = self.region.probability - self.region.climatology
        if tercile < 0 and round(100 * (1 / 3 + excess.max())) < CLEAR_LEAN:
            return _("The odds are close to the usual ones this season.")
        if tercile < 0 and min(excess[0], excess[2]) > 0:
            return _("Both extremes are likelier than usual, and neither is favoured.")
        if tercile < 0:
            return _("No kind of season is clearly favoured.")
        return _("The odds favour {season}.", season=_(self.quantity.sides[tercile].season))

    def grade(self, place: Place) -> str:
        return self.language.gettext(_GRADES[place.standing][0])

    def trust(self, place: Place) -> str:
        _ = self.language.gettext
        if self.leading and place is self.region:
            shown = sum(each.standing == "shown" for each in self.leading)
            counts = {"count": shown, "total": len(self.leading)}
            return _("Past forecasts have clearly beaten the usual chances at {count} of {total} places.", **counts)
        return _(_GRADES[place.standing][1])

    def _tile_of_places(self, tercile: int) -> Category:
        """Those where the tercile is favoured, the surest first."""
        favoured = [place for place in self.leading if place.favoured == tercile]
        favoured.sort(key=lambda place: -place.probability[tercile])
        names = [f"{place.name}\xa0{self.chances(place.probability)[tercile]}" for place in favoured]
        names[_MOST_IN_A_TILE:] = ["…"] if len(names) > _MOST_IN_A_TILE else []
        share = self.language.gettext("{count} of {total}", count=len(favoured), total=len(self.leading))
        return Category(self.categories[tercile], share, ", ".join(names), "")

    def tiles(self) -> list[Category]:
        _ = self.language.gettext
        region = self.region
        if self.leading:
            return [self._tile_of_places(tercile) for tercile in range(3)]
        if not region.has_terciles:
            return []
        amounts = [""] * 3
        if np.isfinite(region.limits).all():
            lower, upper = region.limits
            amounts = [self.beyond(lower, is_low=True), self.between(region.limits), self.beyond(upper, is_low=False)]
        chances = self.chances(region.probability)
        usual = [_("usual chance: {chance}", chance=self.language.percent(share)) for share in region.climatology]
        return [Category(*parts) for parts in zip(self.categories, chances, amounts, usual, strict=True)]

    def remarks(self) -> list[str]:
        """What a reader must know to take the chances rightly."""
        _ = self.language.gettext
        issued = self.issued
        # A lack of skill is said before the headline.
        remarks = [] if self.lacks_skill else [self.trust(self.region)]
        if issued.summary.get("is_against_trend"):
            remarks.append(_("Amounts are at today's level, to which the trend has brought them."))
        if is_over(issued.last_month):
            remarks.append(_("This season is already over."))
        if issued.has_several_sites and self.region.has_terciles and not self.leading:
            if not issued.has_limits_of_mean:
                remarks.append(_("These chances are the average of those on the map."))
            elif issued.index_box:
                remarks.append(
                    _("These chances are for the average over the box on the map. Places outside it can differ.")
                )
            else:
                remarks.append(_("These chances are for the average over the whole area. Single places can differ."))
        if issued.has_few_terciles:
            with_terciles, size = issued.tercile_coverage
            counts = {"some": self.language.number(with_terciles), "all": self.language.number(size)}
            remarks.append(_("Only {some} of the {all} places measured have chances of their own.", **counts))
        if issued.summary.get("sst_outside_training"):
            remarks.append(_("The ocean is unlike that of any year studied, so the forecast is less sure than usual."))
        if self.quantity.is_amount and self.issued.can_be_negative:
            remarks.append(_("The amounts are departures from an average, and not totals."))
        return remarks

    def asked_amounts(self) -> list[list[str]]:
        """Each of `forecast.amounts`, with the region's chances of less and of more."""
        data = self.issued.data
        if self.leading or "area_exceedance" not in data or data["area_exceedance"].isnull().any():
            return []
        more = data["area_exceedance"].values
        less = data["area_less_than"].values if "area_less_than" in data else 1 - more
        rows = []
        for amount, *chances in zip(self.amounts, less, more, strict=True):
            written = f"{self.language.exact_number(amount)}\xa0{self.units}".strip()
            written = self.amount(amount) if self.quantity.is_date else written
            rows.append([written, *(self.language.chance(round(100 * float(chance))) for chance in chances)])
        return rows

    def none(self, place: Place) -> str:
        return "–" if np.isnan(place.none) else self.language.chance(round(100 * float(place.none)))

    def row(self, place: Place) -> list[str]:
        """The cells of the table of amounts."""
        amounts = [self.number(place.expected), self.number(place.normal), self.between(place.interval, False)]
        return [*amounts, *self.chances(place.probability)]


def amounts_at(wording: Wording, place: Place) -> str:
    """The table's amounts in sentences, for the place that a reader chooses."""
    _ = wording.language.gettext
    sentences = [_("Expected: {amount}.", amount=wording.amount(place.expected))]
    if np.isfinite(place.interval).all():
        sentences.append(_("Likely range: {range}.", range=wording.between(place.interval)))
    if np.isfinite(place.normal):
        sentences.append(_("Normal: {amount}.", amount=wording.amount(place.normal)))
    else:
        sentences.append(_("Too few years were measured here to give a normal."))
    return " ".join([*sentences, chance_of_none(wording, place)]).strip()


def chance_of_none(wording: Wording, place: Place) -> str:
    language = wording.language
    if np.isnan(place.none + place.usual_none):
        return ""
    chances = {"chance": language.chance(round(100 * float(place.none))), "usual": language.percent(place.usual_none)}
    outcome = language.gettext(wording.quantity.never).capitalize()
    if place.kind in ("region", "zone") and wording.issued.has_several_sites:
        return language.gettext("{outcome}: {chance} at an average place, usually {usual}.", outcome=outcome, **chances)
    return language.gettext("{outcome}: {chance}, usually {usual}.", outcome=outcome, **chances)


def definition(wording: Wording) -> str:
    language = wording.language
    return wording.quantity.write_rule(language.gettext, language.exact_number)


def calendar_of(wording: Wording, places: list[Place]) -> dict[str, Any] | None:
    """For the page's script: the name of every day that its charts may show, from the `first` on."""
    quantity = wording.quantity
    days = np.concatenate([[*place.quantiles, *place.usual_quantiles] for place in places])
    if not (quantity.is_date and np.isfinite(days).any()):
        return None
    first, last = (0, int(quantity.ceiling)) if quantity.never else (int(np.nanmin(days)), int(np.nanmax(days)) + 1)
    usual = np.clip(np.round(np.nan_to_num(wording.region.normal)), first, last - 1)
    names, ticks = ([write(day) for day in range(first, last + 1)] for write in (wording.amount, wording.number))
    return {
        "first": first,
        "names": names,
        "ticks": ticks,
        "usual": int(usual),
    }


def _overruled(wording: Wording) -> list[str]:
    """Where the method favoured another tercile than the one issued."""
    _ = wording.language.gettext
    kinds = ("station",) if wording.leading else ("region", "zone")
    issued, alone = (places_of(each, wording.language) for each in (wording.issued, by_method(wording.issued)))
    names: dict[int, list[str]] = {}
    for now, was in zip(issued, alone, strict=True):
        if now.kind in kinds and was.favoured not in (-1, now.favoured):
            names.setdefault(was.favoured, []).append(now.name)
    seasons = [_(side.season) for side in wording.quantity.sides]
    return [
        wording.at(_("The method alone favoured {season}.", season=seasons[tercile]), places)
        for tercile, places in names.items()
    ]


def judgement_notice(wording: Wording) -> list[str]:
    """Empty where nothing was adjusted. The method's own chances are not shown: a bulletin gives one forecast."""
    _ = wording.language.gettext
    countries = countries_of(wording.issued, wording.language)
    places_by_reason: dict[str, list[str]] = {}
    for each in adjustments_of(wording.issued):
        place = countries.get(each.zone, each.zone) if each.zone else wording.whole
        places_by_reason.setdefault(printable(each.reason), []).append(place)
    if not places_by_reason:
        return []
    reasons = [
        _("{places}: “{reason}”.", places=wording.language.listing(places), reason=reason.rstrip("."))
        for reason, places in places_by_reason.items()
    ]
    return [
        _("The forecasters have adjusted this outlook by their own judgement."),
        *reasons,
        *_overruled(wording),
        _("The amounts follow. The explanation and the past record are those of the method alone."),
    ]
