"""Understanding a gridded file or a DataArray: its variable, sites, times and further dimensions."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import fold, match
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.formats import axes
from s4cast.data.formats.datasets import Contents, Variable, open_contents
from s4cast.data.formats.gridded_time import has_season_edges, times_of
from s4cast.data.formats.gridded_values import Binning, GriddedSegment, Layout
from s4cast.data.quantities import RAIN, choose_variables, find_name, quantity_of
from s4cast.data.records.segment import ArraySegment, Segment, Stamps
from s4cast.data.records.sites import Sites
from s4cast.data.units import quantity

_STATION_DIMS = ("station", "stations", "site", "region", "index", "location", "id", "series")
_NAME_OF_STATION = re.compile(
    r"(station|stn|site|gauge)?(long)?names?|nom(e|bre)?(d[aeo])?(la)?(e?sta[a-z]*|post[eo])?"
)
_OF_MODEL = re.compile(
    r"(?i)(?:grib_|forecast_|model_|system_)?(system|version|model|origin|centre|source_id|source|title)(?:_id|_name|_number)?"
)


def read_gridded(origin: Any, name: str, source: Source, named: Stamps | None = None) -> Segment:
    """`origin` is a GriddedFile or an xarray object. `named` is the date in its name, for a file that has none."""
    notes: list[str] = []
    with open_contents(origin) as contents:
        offered = axes.data_variables(contents.variables)
        if not offered:
            raise InputError(
                f"{name} holds no data variable outside groups, only "
                f"{listing(contents.variables) or 'a header'}. Save the one you need by itself."
            )
        if isinstance(source.variable, str) and match(source.variable, contents.variables):
            offered = list(contents.variables)
        chosen = choose_variables(offered, source.variable, name, notes)
        segments = [
            _segment(origin, contents, contents.variables[variable], name, source, named, notes) for variable in chosen
        ]
    return segments[0] if len(segments) == 1 else _side_by_side(segments, name)


def _side_by_side(segments: list[GriddedSegment], name: str) -> Segment:
    """Several indices as the stations of one segment."""
    months = segments[0].stamps.month
    if any(segment.sites.size > 1 or not np.array_equal(segment.stamps.month, months) for segment in segments):
        raise InputError(f"Only indices on one time axis can be read together. Name one variable of {name}.")
    series = []
    for segment in segments:
        with segment.open() as read:
            series.append(read(np.arange(segment.stamps.month.size), np.zeros(1, int), np.zeros(1, int)))
    names = tuple(segment.variable for segment in segments)
    return ArraySegment(
        name=name,
        variable=", ".join(names),
        stamps=segments[0].stamps,
        sites=Sites.unplaced(names),
        units=segments[0].units if len({segment.units for segment in segments}) == 1 else "",
        synthetic=segments[0].synthetic,
        notes=segments[0].notes,
        values=np.concatenate(series, axis=1),
    )


def _segment(
    origin: Any, contents: Contents, data: Variable, name: str, source: Source, named: Stamps | None, notes: list[str]
) -> GriddedSegment:
    variables = contents.variables
    times = times_of(contents, data, name, source, named, notes)
    stamps, fixed = times.stamps, dict(times.fixed)
    if data.text("GRIB_stepType") == "avgas" and data.text("units") == "m" and not source.units:
        cause = f"{name} has monthly means by hour of day: an hour's amount in ERA5, or a day's at ERA5-Land's 00:00."
        raise AmbiguousError(cause, "units", ["m/hour", "m/day"])
    if method := re.search(r"time: (sum|mean)", data.text("cell_methods")):
        # A sum is of its whole step. A mean is of shorter amounts, whatever its bounds are.
        stamps = replace(stamps, bounded=method[1] == "sum")
    free = [dim for dim in data.dims if dim not in times.dims and dim not in fixed]
    sites, row, column, binning = _where(variables, data, free, name, notes)
    averaged, merged = [], []
    for dim in (dim for dim in free if dim not in (row, column)):
        size = data.shape[data.dims.index(dim)]
        if dim.lower() == "expver":
            merged.append(dim)
            notes.append("Its experiment versions (expver) are merged, the final one first.")
        elif axes.is_member(dim, variables) and size > 1 and not match(dim, source.select):
            averaged.append(dim)
            notes.append(f"Its {size} ensemble members are averaged.")
        else:
            fixed[dim] = _pick(dim, size, variables, name, source)
    for key in source.select:
        if key != "start_month" and (key != "lead" or stamps.lead is None):
            find_name(key, data.dims, name, "dimension")
    segment = GriddedSegment(
        name=name,
        variable=data.name,
        stamps=stamps,
        sites=sites,
        units=data.text("units"),
        long_name=_long_name(data),
        producer=_producer(contents, data),
        synthetic=any(str(attrs.get("synthetic", "")) == "yes" for attrs in (contents.attrs, data.attrs)),
        notes=notes,
        origin=origin,
        stored_name=data.name,
        layout=Layout(times.dims, row, column, fixed, tuple(averaged), tuple(merged), times.places, times.steps),
        valid_range=data.valid_range(),
        binning=binning,
        model=_model(contents, data),
    )
    segment.learn_fills(data, source)
    return segment


def _long_name(data: Variable) -> str:
    stated = data.text("long_name") or data.text("standard_name").replace("_", " ")
    # A GeoTIFF is known only by its file's name, such as chirps or rfe.
    is_rain = quantity_of(data.name, stated, data.text("units")) == RAIN
    return "rainfall" if not stated and is_rain and quantity(data.name, "", data.text("units")) != "rain" else stated


def _model(contents: Contents, data: Variable) -> dict[str, str]:
    lone = {key: item for key, item in contents.variables.items() if item.size == 1 and _OF_MODEL.fullmatch(key)}
    stated = {**contents.attrs, **data.attrs} | {key: item.labels()[0] for key, item in lone.items()}
    keys = {key: found[1].lower() for key in stated if (found := _OF_MODEL.fullmatch(key))}
    return {word: str(stated[key]).removesuffix(".0") for key, word in keys.items()}


def _producer(contents: Contents, data: Variable) -> str:
    time = axes.time(contents.variables, data)
    if time is not None and has_season_edges(contents.variables, time):
        return "PyCPT"
    from_grib = "GRIB_stepType" in data.attrs or "grib_to_netcdf" in str(contents.attrs.get("history", ""))
    in_metres = data.text("units") == "m" and (from_grib or data.name == "tp")
    in_millimetres = data.text("units") == "mm" and from_grib and data.name == "tp"
    return "ECMWF" if in_metres or in_millimetres else ""


def _pick(dim: str, size: int, variables: axes.Variables, name: str, source: Source) -> int:
    level, key = axes.is_level(dim, variables), match(dim, source.select)
    wanted = source.select[key] if key else source.level if level else None
    labels = variables[dim].labels() if dim in variables else [str(number + 1) for number in range(size)]
    if wanted is None:
        if size == 1:
            return 0
        raise AmbiguousError(f"{name} has {size} values along {dim}.", "level" if level else f"select.{dim}", labels)
    text = wanted if isinstance(wanted, str) else f"{wanted:.7g}"
    return labels.index(find_name(text, labels, name, dim))


def _where(
    variables: axes.Variables, data: Variable, free: list[str], name: str, notes: list[str]
) -> tuple[Sites, str | None, str | None, Binning | None]:
    """The sites, their row and column dimensions, and the binning of a curvilinear grid."""
    y, x = axes.latitude(variables, data), axes.longitude(variables, data)
    if y is None or x is None or not set(y.dims + x.dims) <= set(free):
        return _unplaced(variables, data, free, name)
    points = np.prod([float(size) for dim, size in zip(data.dims, data.shape, strict=True) if dim in y.dims + x.dims])
    limits.check(points, limits.POINTS, f"{name} has {{}} points", "Cut or coarsen it first.")
    lat, lon = y.numbers().round(5), x.numbers().round(5)
    if not points or not (np.abs(lat) <= 90.001).any():
        raise InputError(f"{y.name} in {name} does not hold latitudes. Regrid it to latitude and longitude first.")
    if len(y.dims) == 2:
        lon = lon if x.dims == y.dims else lon.T
        for (row, column), (lats, lons) in ((y.dims, (lat, lon)), (y.dims[::-1], (lat.T, lon.T))):
            if np.ptp(lats, axis=1).max() < 1e-4 and np.ptp(lons, axis=0).max() < 1e-4:
                return Sites(lats[:, 0], lons[0]), row, column, None
        binning = Binning.of(lat, lon)
        notes.append(f"Its curvilinear grid is averaged into regular cells of {binning.step:.3g}°.")
        return binning.sites, y.dims[0], y.dims[1], binning
    if y.dims and y.dims == x.dims:
        return _stations(variables, y.dims[0], lat, lon), y.dims[0], None, None
    if not np.isfinite(lon).all() or not (np.abs(lat) <= 90.001).all():
        raise InputError(f"{y.name} and {x.name} in {name} are not all degrees. Regrid it to latitude and longitude.")
    if np.unique(np.round(lon % 360, 4)).size < lon.size:
        notes.append("A repeated longitude at its seam is read once.")
    return Sites(lat.ravel(), lon.ravel()), next(iter(y.dims), None), next(iter(x.dims), None), None


def _unplaced(
    variables: axes.Variables, data: Variable, free: list[str], name: str
) -> tuple[Sites, str | None, None, None]:
    sizes = dict(zip(data.dims, data.shape, strict=True))
    if len([dim for dim in free if dim.lower() in {"x", "y", "lat", "lon", "i", "j", "rlat", "rlon"}]) > 1:
        raise InputError(f"{name} gives no latitudes and longitudes for {listing(free)}. Add them, in degrees.")
    row = next((dim for dim in free if dim.lower() in _STATION_DIMS), None)
    if row is None:
        return Sites.unplaced((data.name,)), None, None, None
    unknown = np.full(sizes[row], np.nan)
    return _stations(variables, row, unknown, unknown), row, None, None


def _stations(variables: axes.Variables, dim: str, lat: np.ndarray, lon: np.ndarray) -> Sites:
    """The first labels that tell all the stations apart are their ids. Their names may repeat."""
    ids = _station_names(variables, dim, lat.size)
    for item in variables.values():
        is_name = item.text("standard_name") == "platform_name" or _NAME_OF_STATION.fullmatch(fold(item.name))
        if is_name and item.dims[:1] == (dim,) and item.dtype.kind in "OSU":
            names = tuple(item.labels())
            if len(names) == len(ids) and names != ids:
                return Sites(lat, lon, ids, long_names=dict(zip(ids, names, strict=True)))
    return Sites(lat, lon, ids)


def _station_names(variables: axes.Variables, dim: str, size: int) -> tuple[str, ...]:
    texts = [item for item in variables.values() if item.dims[:1] == (dim,) and item.dtype.kind in "OSU"]
    for item in [*texts, *filter(None, [variables.get(dim)])]:
        if len(set(labels := item.labels())) == size:
            return tuple(labels)
    return tuple(str(number + 1) for number in range(size))
