"""When an outlook is issued, for which year, against which normal, and under what title."""

import datetime
import re
from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError
from s4cast._months import Season, parse_season, spoken
from s4cast._quantity import OTHER
from s4cast._text import count
from s4cast.answers.month_of_issue import is_next
from s4cast.answers.outlook import LONGEST_LEAD
from s4cast.data.quantities import extreme_named, quantity_named, recognised
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import available_years, chosen_years
from s4cast.data.records.sites import Place
from s4cast.data.sources.library import how_to_get
from s4cast.data.units import quantity

FEWEST_OUTLOOK_YEARS = 20
# With a background, which teaches the link.
FEWEST_OWN_YEARS = 15
# Months of SST behind each forecast.
SST_MONTHS = 6
_NORMAL_YEARS = 30
# The WMO asks for 80% of a normal's years.
_MOSTLY = 24
FEWEST_NORMAL_YEARS = 15


@dataclass(frozen=True)
class Timing:
    """The `season` of `year` is forecast from the SST up to `lead` whole months before it.

    With a negative lead, that many of the season's own months are known.
    """

    season: Season
    year: int
    lead: int

    @property
    def rest(self) -> "Timing":
        """That of the months which are still to come."""
        return Timing(Season(self.season.last, self.season.length + min(self.lead, 0)), self.year, max(self.lead, 0))

    def last_sst_month(self, year: int) -> int:
        """The last month that the forecast of any `year` knows."""
        return 12 * year + self.season.last - self.season.length - self.lead

    def knows(self, year: int) -> bool:
        """Whether that year's season is over when the forecast is issued."""
        return 12 * year + self.season.last <= self.last_sst_month(self.year)


def check_sst(sst: Record) -> None:
    if not sst.sites.is_grid or sst.timeline.span != 1:
        raise InputError(
            f"An outlook needs monthly maps of SST, and {sst.name} holds {sst.sites}, {sst.period}. "
            'Set predictor.source to a data set such as "ersst-v5", or use model = "mca" to forecast from this one.'
        )
    if quantity(sst.variable, sst.long_name, sst.units) == "rain":
        raise InputError(
            f"An outlook needs SST, and {sst.name} holds rainfall ({sst.variable}). "
            'Set predictor.source to a data set such as "ersst-v5". Rainfall is the predictand.'
        )


def doubts_about(sst: Record) -> list[str]:
    """A note if the predictor's names do not say that it is SST."""
    if re.search(r"(?i)sst|\btos\b|sea.?surface.?temp", f"{sst.variable} {sst.long_name}"):
        return []
    return [f'{sst.name} holds "{sst.long_name}". The outlook takes that for sea-surface temperature: check it.']


def timing_of(sst: Record, season: Season, year: int | None, lead: int | None) -> Timing:
    """Fill in the year, the lead, or both: the latest year and the shortest lead that the SST allows."""
    check_sst(sst)
    if lead is not None and -lead >= season.length:
        raise InputError(
            f"At lead {lead} all of {season} is known, and nothing is left to forecast. "
            f"Set predictor.lead to {1 - season.length} or more."
        )
    sst_end = int(sst.steps[-1])
    month_before = season.last - season.length
    if year is None and lead is None:
        # The next such season to begin.
        year = -((month_before - sst_end) // 12)
    elif year is None and lead is not None:
        year = (sst_end + lead - month_before) // 12
    assert year is not None
    shortest = max(12 * year + month_before - sst_end, min(lead or 0, 0))
    timing = Timing(season, year, min(shortest, LONGEST_LEAD) if lead is None else lead)
    if timing.lead < shortest:
        needed = timing.last_sst_month(year)
        ways = [how_to_get(sst, needed), "choose an earlier forecast.year"]
        if shortest <= LONGEST_LEAD:
            ways.append(f"set predictor.lead to {shortest}")
        raise InputError(
            f"{season.of(year)} at lead {timing.lead} needs the SST of {spoken(needed)}, and "
            f"{sst.name} ends in {spoken(sst_end)}. {', or '.join(ways)}."
        )
    return timing


def month_of_issue(sst: Record, season: str, year: int | None, lead: int | None) -> int:
    """The month after the last SST that an outlook uses. The `season` is as the answers give it, and may be "next"."""
    if is_next(season):
        check_sst(sst)
        return int(sst.steps[-1]) + 1
    timing = timing_of(sst, parse_season(season, longest=12), year, lead)
    return timing.last_sst_month(timing.year) + 1


def years_with_sst(sst: Record, timing: Timing, years: set[int]) -> set[int]:
    """Those of the `years` for which the SST has every month that their forecast needs."""
    months = set(sst.steps.tolist())
    return {year for year in years if months.issuperset(timing.last_sst_month(year) - np.arange(SST_MONTHS))}


def analysis_years(
    predictand: Record, sst: Record, timing: Timing, wanted: tuple[int, int] | None, has_background: bool = False
) -> range:
    """The years to train on and to score: by default, all that both records have up to the year forecast."""
    season = timing.season
    observed = available_years(predictand, season)
    if not observed:
        raise InputError(
            f"{predictand.name} ({predictand.period}) holds no complete {season}. "
            "Choose another season, or another source."
        )
    common = years_with_sst(sst, timing, observed)
    if not common:
        raise InputError(
            f"There is no common period: {predictand.name} runs from {predictand.period} and {sst.name} from "
            f"{sst.period}. Choose sources that overlap."
        )
    years = chosen_years(range(min(common), max(common) + 1), wanted)
    check_enough([year for year in years if year in common and timing.knows(year)], timing, has_background)
    return years


def check_enough(training: list[int], timing: Timing, has_background: bool) -> None:
    fewest = FEWEST_OWN_YEARS if has_background else FEWEST_OUTLOOK_YEARS
    if len(training) < fewest:
        period = f" ({training[0]}–{training[-1]})" if training else ""
        borrow = "" if has_background else f" With a [background], {FEWEST_OWN_YEARS} are enough."
        raise InputError(
            f"An outlook needs {fewest} years to learn from, and there are only {count(len(training), 'year')} of "
            f"{timing.season} with data and SST before {timing.year}{period}. "
            f"Use a longer record, or widen analysis.years.{borrow}"
        )


def normal_period(observed: list[int], wanted: tuple[int, int] | None) -> tuple[int, int]:
    """The `wanted` one; else the latest WMO normal that the `observed` years mostly cover; else their last 30."""

    def covered(first: int, last: int) -> int:
        return sum(first <= year <= last for year in observed)

    if wanted is not None:
        if covered(*wanted) < FEWEST_NORMAL_YEARS:
            raise InputError(
                f"forecast.normal is {wanted[0]}–{wanted[1]}, but only {covered(*wanted)} of those years were observed "
                f"before the forecast, and a normal needs {FEWEST_NORMAL_YEARS}. "
                f"Choose years within {observed[0]}–{observed[-1]}."
            )
        return wanted
    latest_decade = (datetime.date.today().year - 1) // 10 * 10
    for last in range(latest_decade, observed[0], -10):
        if covered(last - _NORMAL_YEARS + 1, last) >= _MOSTLY:
            return last - _NORMAL_YEARS + 1, last
    return observed[-_NORMAL_YEARS:][0], observed[-1]


def possible_update(predictand: Record, sst: Record, timing: Timing) -> list[str]:
    """A note if both records reach into a season under way, and further than this outlook uses."""
    if predictand.timeline.span != 1:
        return []
    season = timing.season
    last_known = int(min(predictand.steps[-1], sst.steps[-1]))
    months = (last_known - season.last + season.length) % 12
    year = (last_known - months + season.length) // 12
    is_further = year == timing.year - 1 or (year == timing.year and months > -timing.lead)
    if not (0 < months < season.length and is_further):
        return []
    return [
        f"{season.of(year)} is under way, and the data reach {spoken(last_known)}. For an update that uses those "
        f"months, set predictor.lead = {-months} and forecast.year = {year}."
    ]


def outlook_subject(record: Record, place: Place, season: Season) -> str:
    """'Kenya OND rainfall outlook'."""
    what = record.quantity.noun
    if what == "temperature":
        what = extreme_named(record.variable, record.long_name) or what
    where = place.name if place else None
    # A gauge's only column is often headed by its name.
    if what and record.sites.size == 1 and not _is_named_for_what_it_is(record):
        where = where or record.subject
    return " ".join(filter(None, [where, str(season), what or record.subject, "outlook"]))


def _is_named_for_what_it_is(record: Record) -> bool:
    return bool(record.quantity.rule or quantity_named(record.subject) or recognised(record.subject, "", "") != OTHER)
