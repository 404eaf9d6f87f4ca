"""Borrowing a century: a long record of the same area teaches the link, and a site's own years set its scale.

The background's normal scores are carried to each site, centred on the years that both have, and put before the site's
own. They are scaled to the site's spread times √r, where r is the records' mean correlation.
"""

from dataclasses import dataclass, replace

import numpy as np

from s4cast._drivers import Driver, Features
from s4cast._errors import InputError
from s4cast.answers.places import Box
from s4cast.core.outlook.site_forecast import TrainingScores, training_scores
from s4cast.core.statistics import scores
from s4cast.data.records.outlook_timing import Timing, years_with_sst
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import available_years
from s4cast.data.records.sites import Sites, cut
from s4cast.models.outlook.inputs import Predictand, read_ocean, season_and_surrounding

# In degrees: how far beyond the predictand's sites the background is read.
_MARGIN = 5
# A finer background is thinned to about this many cells, as it is smoothed over several degrees in any case.
_MOST_CELLS = 600
_MOST_YEARS = 100
_FEWEST_EARLIER = 5
_FEWEST_COMMON = 10
# In degrees: the Gaussian that carries the background to a site.
_WIDTH = 4
# The share of the long fit in the forecast, where the two records agree well.
_MOST_SHARE = 0.7


@dataclass(frozen=True)
class BackgroundRecord:
    """A long record of the predictand's area, as normal scores of the years that one forecast knows.

    Attributes
    ----------
    scores : (year, cell)
        Normal scores, NaN at gaps: first of the earlier years, and then of the predictand's training years.
    places : (3, cell)
    """

    scores: np.ndarray
    places: np.ndarray

    def carried_to(self, places: np.ndarray) -> np.ndarray:
        """(year, site), for sites at `places` (3, site). Without coordinates, every cell counts alike."""
        distance = np.degrees(np.arccos((self.places.T @ places).clip(-1, 1)))
        weights = np.exp(-((np.nan_to_num(distance) / _WIDTH) ** 2) / 2).astype(self.scores.dtype)
        return scores.ratio(np.nan_to_num(self.scores) @ weights, ~np.isnan(self.scores) @ weights)


@dataclass(frozen=True)
class Background:
    """A long record and its ocean. Rows are the `earlier` years, before the predictand's, and then the predictand's.

    `observed` and `surrounding` are (row, cell), and `places` (3, cell).
    """

    earlier: int
    years: np.ndarray
    observed: np.ndarray
    surrounding: np.ndarray
    places: np.ndarray
    ocean: dict[Driver, Features]

    def rows_with(self, own_rows: np.ndarray) -> np.ndarray:
        """The background's rows for a fit: all its earlier years, and then the predictand's `own_rows`."""
        return np.append(np.arange(self.earlier), self.earlier + own_rows)

    def known_to(self, training: np.ndarray) -> BackgroundRecord:
        """The background's normal scores, for a forecast with these `training` rows of the predictand."""
        rows = self.rows_with(training)
        learnt = training_scores(self.observed[rows], self.surrounding[rows], self.places, 1, False)
        return BackgroundRecord(np.where(learnt.valid, learnt.learnt, np.nan), self.places)


def read_background(
    record: Record, box: Box | None, sst: Record, predictand: Predictand, timing: Timing
) -> Background | None:
    """Read the background and its years' SST. None, with a note, if it has too few years before the predictand's."""
    window = cut(record.sites, box, "background")
    first = int(predictand.years[predictand.training][0])
    usable = years_with_sst(sst, timing, available_years(record, timing.season))
    candidates = np.array(sorted(year for year in usable if year < first)[-_MOST_YEARS:], int)
    years = np.append(candidates, predictand.years)
    span = range(years.min(), predictand.years[:-1].max() + 1)
    observed, surrounding = season_and_surrounding(record, timing, span, window)
    cells = np.flatnonzero(~np.isnan(observed[: first - span[0]]).all(axis=0))
    cells = cells[:: 1 + cells.size // _MOST_CELLS]
    # The year forecast is never read, so any row may stand for it.
    rows = np.append(years[:-1] - span[0], 0)
    observed, surrounding = (values[np.ix_(rows, cells)] for values in (observed, surrounding))

    ocean = read_ocean(sst, timing, years, predictand.sites, predictand.areas)
    has_data = ~np.isnan(observed).all(axis=1) & ocean.has_arrived
    earlier = np.flatnonzero(has_data[: candidates.size])
    if earlier.size < _FEWEST_EARLIER:
        record.own_notes.append(
            f"It is not used: it has under {_FEWEST_EARLIER} years of {timing.season} before {first} here that "
            f"{sst.name} ({sst.period}) has too."
        )
        return None
    if (has_data[candidates.size :] & predictand.training).sum() < _FEWEST_COMMON:
        raise InputError(
            f"{record.name} ({record.period}) shares under {_FEWEST_COMMON} years of {timing.season} with the "
            "predictand here, so the two cannot be matched. Choose another background.source, or remove [background]."
        )
    kept = np.append(earlier, np.arange(candidates.size, years.size))
    places = window.sites.places()[:, cells]
    features = {driver: replace(each, values=each.values[kept]) for driver, each in ocean.features.items()}
    return Background(earlier.size, years[kept], observed[kept], surrounding[kept], places, features)


def box_around(sites: Sites, background: Record) -> Box | None:
    if not background.sites.is_placed:
        return None
    if not sites.is_placed:
        raise InputError(
            "The predictand has no coordinates, so it is not known which part of the background lies around it. "
            'Set background.box, as in box = "33E 42E 5S 5N".'
        )
    extent = sites.extent()
    west, east = (extent.west - _MARGIN, extent.east + _MARGIN) if extent.width < 360 - 2 * _MARGIN else (-180, 180)
    return Box(west=west, east=east, south=max(extent.south - _MARGIN, -90), north=min(extent.north + _MARGIN, 90))


def mean_correlation(training: TrainingScores, carried: np.ndarray, areas: np.ndarray) -> float:
    """The sites' mean correlation r with the background `carried` (year, site) to them; 0 with too few shared years."""
    common = np.where(training.valid, carried[-len(training.own) :], np.nan)
    correlation = scores.correlation(common, training.learnt)
    has_years = np.count_nonzero(~np.isnan(common), axis=0) >= _FEWEST_COMMON
    return float(np.nan_to_num(scores.mean(np.where(has_years, correlation, np.nan), areas)).clip(0))


def share_of(r: float, years: int) -> float:
    """The long fit's share in the forecast: none where r is 1/√years, as by chance, and the most at twice that."""
    return _MOST_SHARE * float(np.clip(r * np.sqrt(years) - 1, 0, 1))


def with_earlier_years(training: TrainingScores, carried: np.ndarray, r: float) -> TrainingScores:
    """The sites' scores, preceded by the earlier years of the background that is `carried` (year, site) to them."""
    own_years = len(training.own)
    common = carried[-own_years:]
    centre = scores.mean(common)
    spread = np.sqrt(scores.mean((common - centre) ** 2))
    own_spread = training.learnt.std(axis=0)
    earlier = (carried[:-own_years] - centre) * scores.ratio(own_spread * np.sqrt(r), spread)
    earlier = np.nan_to_num(earlier).astype(training.learnt.dtype)
    return replace(training, learnt=np.vstack([earlier, training.learnt]))
