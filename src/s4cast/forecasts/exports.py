"""An issued outlook as files for other programs."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from s4cast.results.exports.text import cpt_text, csv_text, station_columns
from s4cast.results.labelled import Result


def attach_cpt(
    result: Result, issued: xr.Dataset, source: Mapping[str, Any], dates: Mapping[str, Any], tag: str
) -> None:
    """Write cpt/`tag`-values.tsv and cpt/`tag`-probabilities.tsv.

    `issued` is the result's data with one forecast selected, `source` describes the predictand, and `dates` are those
    of `Hindcast.dates`.
    """
    name = source["variable"] + ("_synthetic" if result.summary["synthetic"] else "")
    units = source["units"].replace("°", "deg")
    result.attachments[f"cpt/{tag}-values.tsv"] = cpt_text(issued["forecast_absolute"], name, units, dates)
    result.attachments[f"cpt/{tag}-probabilities.tsv"] = cpt_text(
        100 * issued["forecast_probability"], name, "%", dates
    )


def attach_stations(result: Result, issued: xr.Dataset, skill: Mapping[str, xr.DataArray]) -> None:
    """Write stations.csv: each station's `skill` by column name, and its outlook if there is one."""
    result.attachments["stations.csv"] = csv_text(station_columns(issued, skill), result.summary["synthetic"])


def attach_zones(result: Result, issued: xr.Dataset, rpss: xr.DataArray | None) -> None:
    """Write zones.csv: each zone's outlook if there is one, and its `rpss` (zone, estimate) if it was scored."""
    columns = {"zone": issued["zone"].values}
    if "zone_probability" in issued:
        for tercile in issued["tercile"].values:
            columns[f"p_{tercile}"] = issued["zone_probability"].sel(tercile=tercile).values
        columns["forecast"] = issued["zone_absolute"].values
        columns["normal"] = issued["zone_normal"].values
        for bound in issued["bound"].values:
            columns[str(bound)] = issued["zone_interval"].sel(bound=bound).values
    if rpss is not None:
        columns["rpss"] = rpss.sel(estimate="value").values
        for bound in ("lower", "upper"):
            columns[f"rpss_{bound}"] = rpss.sel(estimate=bound).values
    if "zone_data_share" in issued:
        columns["data_share"] = issued["zone_data_share"].values
    result.attachments["zones.csv"] = csv_text(columns, result.summary["synthetic"])
