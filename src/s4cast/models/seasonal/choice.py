"""Which of a study's forecasts to issue, and whether it has skill."""

from dataclasses import dataclass

import xarray as xr

from s4cast.answers.base import alpha
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.models.seasonal.real_time import FEWEST_SCORED


@dataclass(frozen=True)
class Choice:
    """`has_skill` is None where real-time skill was not measured. `link_changes` is None where that was not tested."""

    selection: str
    period: str
    strategy: str
    has_forecast: bool
    has_skill: bool | None
    link_changes: bool | None


def choose(data: xr.Dataset, answers: SeasonalAnswers) -> Choice:
    """The fullest selection that can be issued, and EP unless the link is shown to change and following it paid."""
    level = alpha(answers.validation.significance)
    selections = data["selection"].values
    issued = selections[data["forecast_mean"].sel(period="EP").notnull().values]
    selection = str(issued[-1] if issued.size else selections[-1])
    own = data.sel(selection=selection)
    measured = "real_time_mean" in own and own["real_time_mean"].sel(strategy="EP").count() >= FEWEST_SCORED

    link_changes = None
    if measured and "p_non_stationarity" in own and len(answers.analysis.modes) == 1:
        link_changes = bool(own["p_non_stationarity"] <= level)
    strategy = "EP"
    if link_changes:
        rmse = own["real_time_area_rmse"].sel(estimate="value")
        if rmse.sel(strategy="regime") < rmse.sel(strategy="EP"):
            strategy = "regime"
    period = own["forecast_regime"].item() if strategy == "regime" and issued.size else "EP"

    # p_link is of the whole box, and so says nothing of an index box within it.
    is_linked = answers.predictand.index_box is None and "p_link" in own and bool(own["p_link"] <= level)
    has_skill = _has_skill(own.sel(strategy=strategy), is_linked) if measured else None
    return Choice(selection, period, strategy, bool(issued.size), has_skill, link_changes)


def _has_skill(data: xr.Dataset, is_linked: bool) -> bool:
    """Of the area mean, beyond the predictand's own past; or, as for a dipole, of the probabilities."""
    lower = data.sel(estimate="lower")
    of_mean = bool(lower["real_time_area_correlation"] > 0)
    of_probabilities = bool(lower["rpss"] > 0)
    beyond_own_past = bool(lower["real_time_partial_correlation"] > 0)
    return (of_mean and beyond_own_past) or (of_probabilities and (beyond_own_past or is_linked))
