"""Which variables of a gridded file are data, and which are its time, latitude, longitude, lead and members."""

import re
from collections.abc import Callable

from s4cast.data.formats.datasets import Variable
from s4cast.data.formats.leads import lead_in_days

Variables = dict[str, Variable]

_LATITUDES = {"lat", "latitude", "lats", "nav_lat", "ylat", "tlat", "geolat", "geolat_t", "xlat", "yt_ocean", "y"}
_LONGITUDES = {"lon", "longitude", "lons", "long", "nav_lon", "xlon", "tlong", "geolon", "geolon_t", "xlong"}
_LONGITUDES |= {"xt_ocean", "x"}
_TIMES = {"time", "t", "valid_time", "date", "dates", "times", "time_counter", "yyyymm", "yyyymmdd", "month", "mt"}
_TIMES |= {"target", "target_time", "verifying_time"}
_YEARS = {"year", "years", "yr"}
_STARTS = {"s", "start", "init", "init_time", "start_date", "forecast_reference_time", "indexing_time"}
_STARTS |= {"initial_time", "init_date", "initialization", "initialisation", "reftime", "ref_time", "start_time"}
_LEADS = {"l", "lead", "leads", "leadtime", "lead_time", "forecastmonth", "leadtime_month", "step", "forecast_period"}
_LEADS |= {"fcmonth", "lead_month", "lead_year", "leadyear"}
_MEMBERS = {"m", "member", "members", "member_id", "number", "ens", "ensemble", "ensemble_member", "realization"}
_MEMBERS |= {"ensmem", "ens_member", "ensemble_members", "realisation"}
_LEVELS = {"lev", "level", "levels", "plev", "depth", "z", "zlev", "p", "pressure", "pressure_level", "height"}
_HELPER = re.compile(r"(?i).*(_bnds|_bounds|_vertices)|vertices_.*|bounds_.*|date_?sec|(date|time)_written|gw|crs")
_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping", "cell_measures", "ancillary_variables")


def _best(variables: Variables, data: Variable, score: Callable[[Variable], int]) -> Variable | None:
    """The highest-scoring variable that lies along the dimensions of `data`."""
    listed = data.text("coordinates").split()
    along = [item for item in variables.values() if item is not data and set(item.dims) <= set(data.dims)]
    scored = [(score(item), item.name in listed or item.name in data.dims, item) for item in along]
    best = max(scored, key=lambda entry: entry[:2], default=None)
    return best[2] if best and best[0] > 0 else None


def _angle_score(item: Variable, word: str, letter: str, axis: str, names: set[str]) -> int:
    units, standard = item.text("units").lower(), item.text("standard_name").lower()
    if item.dtype.kind not in "fiu" or standard.startswith(("grid_", "projection_")) or units in ("m", "km", "meters"):
        return 0
    if re.fullmatch(rf"deg(rees?)?[_ ]?{letter}[a-z]*", units) or standard == word:
        return 4
    name = item.name.lower()
    if name in names - {axis} or name.startswith(word) or item.text("long_name").lower() == word:
        return 3
    return 1 if name == axis or item.text("axis").lower() == axis else 0


def latitude(variables: Variables, data: Variable) -> Variable | None:
    return _best(variables, data, lambda item: _angle_score(item, "latitude", "n", "y", _LATITUDES))


def longitude(variables: Variables, data: Variable) -> Variable | None:
    return _best(variables, data, lambda item: _angle_score(item, "longitude", "e", "x", _LONGITUDES))


def is_start(item: Variable) -> bool:
    return item.name.lower() in _STARTS or item.text("standard_name") == "forecast_reference_time"


def _has_epoch(item: Variable) -> bool:
    return " since " in item.text("units").lower() or item.dtype.kind == "M"


def is_dated(item: Variable) -> bool:
    """False for a time coordinate that merely counts its steps."""
    return _has_epoch(item) or item.dtype.kind in "OSU" or bool((item.numbers() >= 1000).all())


def start_beside(variables: Variables, data: Variable, time: Variable) -> Variable | None:
    """The starts of forecasts whose time axis is that of the months forecast. A lone start needs no shared axis."""
    for item in variables.values():
        fits = item.size == 1 or (len(item.dims) == 1 and item.dims[0] in data.dims)
        dated = _has_epoch(item) or (item.dtype.kind == "O" and hasattr(item.whole().flat[0], "hour"))
        if item is not time and is_start(item) and not is_start(time) and fits and dated:
            return item
    return None


def _time_score(item: Variable) -> int:
    name = item.name.lower()
    dated = _has_epoch(item)
    marked = item.text("axis").upper() == "T" or item.text("standard_name") == "time"
    if (
        len(item.dims) > 1
        or name in ("ti", "tf")
        or _HELPER.fullmatch(name)
        or not (dated or marked or name in _TIMES | _YEARS | _STARTS)
    ):
        return 0
    rank = 1 if name == "month" else 2 if is_start(item) else 3 + 2 * marked + (name not in _YEARS)
    return rank + 8 * dated + 20 * len(item.dims)


def time(variables: Variables, data: Variable) -> Variable | None:
    """The time of each value or, in a file with leads, the start of each forecast."""
    if lead(variables, data) and (found := _best(variables, data, lambda item: is_start(item) * _time_score(item))):
        return found
    return _best(variables, data, _time_score)


def lead(variables: Variables, data: Variable) -> Variable | None:
    def score(item: Variable) -> int:
        named = item.name.lower() in _LEADS or item.text("standard_name") == "forecast_period"
        # Analyses often carry a scalar forecast period of a few hours.
        monthly = item.name.lower() in ("l", "lead", "forecastmonth") or item.text("units").startswith("month")
        if not named or item.dtype.kind not in "fium" or len(item.dims) > 1:
            return 0
        days = lead_in_days(item)
        # Beside a month's number, cfgrib gives its step in hours as well.
        return 2 if monthly else bool(item.dims) or (days is not None and days.min() > 27)

    found = _best(variables, data, score)
    starts = [item for item in variables.values() if _time_score(item) and set(item.dims) <= set(data.dims)]
    return found if found and any(item.dims != found.dims or not item.dims for item in starts) else None


def is_year(item: Variable) -> bool:
    units = item.text("units").lower()
    return item.dtype.kind in "fiu" and "since" not in units and (item.name.lower() in _YEARS or units in _YEARS)


def is_member(dim: str, variables: Variables) -> bool:
    return dim.lower() in _MEMBERS or (dim in variables and variables[dim].text("standard_name") == "realization")


def is_level(dim: str, variables: Variables) -> bool:
    marked = dim in variables and (variables[dim].text("axis") == "Z" or "positive" in variables[dim].attrs)
    return marked or dim.lower() in _LEVELS


def data_variables(variables: Variables) -> list[str]:
    """The variables that could be meant: numeric, not coordinates or helpers, and on a map if any is."""
    referred = {word for item in variables.values() for key in _REFERENCES for word in item.text(key).split()}
    dims = {dim for item in variables.values() for dim in item.dims}
    named = (_LATITUDES | _LONGITUDES | _TIMES | _YEARS) - {"x", "y", "t"}
    found = [
        item
        for name, item in variables.items()
        if item.dims
        and item.dtype.kind in "fiu"
        and name not in referred | dims
        and not (name.lower() in named and len(item.dims) < 3)
        and not _HELPER.fullmatch(name)
        and not _has_epoch(item)
    ]

    def timed(item: Variable) -> bool:
        axis = time(variables, item)
        return axis is not None and bool(axis.dims)

    def placed(item: Variable) -> bool:
        return any(axis and axis.dims for axis in (latitude(variables, item), longitude(variables, item)))

    for fits in (timed, placed):
        found = [item for item in found if fits(item)] or found
    return [item.name for item in found]
