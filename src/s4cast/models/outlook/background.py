"""A longer record of the predictand's area, and the SST of its years."""

from dataclasses import dataclass, replace

import numpy as np

from s4cast._drivers import Driver, Features
from s4cast._errors import InputError
from s4cast.answers.boxes import Box
from s4cast.core.outlook.background import BackgroundRecord
from s4cast.core.outlook.site_forecast import training_scores
from s4cast.data.records.outlook_timing import Timing, years_with_sst
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import available_years
from s4cast.data.records.sites import Sites, cut
from s4cast.models.outlook.ocean import read_ocean
from s4cast.models.outlook.predictand import Predictand, season_and_surrounding

# In degrees: how far beyond the predictand's sites the background is read.
_MARGIN = 5
# A finer background is thinned to about this many cells, as it is smoothed over several degrees in any case.
_MOST_CELLS = 600
_MOST_YEARS = 100
_FEWEST_EARLIER = 5
_FEWEST_COMMON = 10


@dataclass(frozen=True)
class Background:
    """Rows are the `earlier` years, from before the predictand's training years, and then the predictand's rows.

    `observed` and `surrounding` are (row, cell), and `places` (3, cell).
    """

    earlier: int
    years: np.ndarray
    observed: np.ndarray
    surrounding: np.ndarray
    places: np.ndarray
    ocean: dict[Driver, Features]

    def rows_with(self, own_rows: np.ndarray) -> np.ndarray:
        """The earlier rows, and some of the predictand's."""
        return np.append(np.arange(self.earlier), self.earlier + own_rows)

    def known_to(self, training: np.ndarray) -> BackgroundRecord:
        """The background's normal scores, for a forecast with these `training` rows of the predictand."""
        rows = self.rows_with(training)
        learnt = training_scores(self.observed[rows], self.surrounding[rows], self.places, 1, False)
        return BackgroundRecord(np.where(learnt.valid, learnt.learnt, np.nan), self.places, self.earlier)


def read_background(
    record: Record, box: Box | None, sst: Record, predictand: Predictand, timing: Timing
) -> Background | None:
    """None, with a note, if it has no earlier years to lend."""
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
