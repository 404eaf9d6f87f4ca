"""One small data set, rewritten in random combinations of the layouts that files have, always analyses alike."""

import tempfile
from functools import cache
from pathlib import Path

import cftime
import netCDF4
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support import answers, grid, world

import s4cast

YEARS = 24
LAT, LON = np.array([-10.0, 0, 10]), np.arange(0.0, 360, 60)
VALUES = np.random.default_rng(0).normal(20, 2, (YEARS * 12, 3, 6)).round(2)
VALUES[:, 2, 1], VALUES[[11, 60], 0, 0] = np.nan, np.nan
LAYOUTS = st.fixed_dictionaries(
    {
        "names": st.sampled_from(
            [("time", "lat", "lon"), ("T", "Y", "X"), ("valid_time", "LATITUDE", "Longitude"), ("a", "b", "c")]
        ),
        "order": st.permutations(range(3)),
        "time": st.sampled_from(
            ["start", "middle", "end", "next with bounds", "months since", "YYYYMM", "YYYYMMDD", "year 1", "daily"]
        ),
        "calendar": st.sampled_from(["standard", "noleap", "360_day", "360", "julian", "all_leap"]),
        "longitudes": st.sampled_from(["0 to 360", "-180 to 180", "seam", "two-dimensional"]),
        "extra": st.sampled_from(["none", "level", "levels", "members", "expver"]),
        "values": st.sampled_from(["nan", "packed", "two fills", "undeclared", "kelvin"]),
        "steps": st.sampled_from(["in order", "shuffled", "repeated", "trailing"]),
        "files": st.sampled_from([1, 3]),
        "descending": st.booleans(),
        "classic": st.booleans(),
    }
)


def analysis(source, **keys):
    predictand = {"season": "DJF", "box": {"west": -70, "east": 70, "south": -10, "north": 10}, **keys}
    result = s4cast.run(answers(world(years=YEARS)[0], source, predictand=predictand, validation={"real_time": False}))
    return {name: result[name].values for name in ("year", "lat", "lon", "observed", "hindcast", "forecast")}


@cache
def clean():
    return analysis(grid(VALUES, "t").assign_coords(lat=LAT, lon=LON))


def time_axis(months, kind, calendar):
    """(which month each step takes, its values, its attributes, its bounds)."""
    real = calendar.replace("360", "360_day").replace("_day_day", "_day")
    units = "hours since 0001-01-01" if kind == "year 1" else f"days since {1951 + months[0] // 12}-01-01"
    first, following = (
        cftime.date2num([cftime.datetime(1951 + m // 12, m % 12 + 1, 1, calendar=real) for m in each], units)
        for each in (months, months + 1)
    )
    attrs, each, stamp = (
        {"units": units, "calendar": calendar},
        np.arange(months.size),
        (1951 + months // 12) * 100 + months % 12 + 1,
    )
    if kind == "daily":
        return (
            np.repeat(each, following - first),
            np.concatenate([np.arange(*pair) for pair in zip(first, following, strict=True)]),
            attrs,
            None,
        )
    if kind == "months since":
        return each, months - 108 + 0.5, {"units": "months since 1960-01-01", "calendar": "360"}, None
    if kind.startswith("YYYY"):
        return each, stamp if kind == "YYYYMM" else stamp * 100 + 15, {"axis": "T"}, None
    if kind == "next with bounds":
        return each, following, attrs | {"bounds": "edges"}, np.c_[first, following]
    return each, {"middle": (first + following) / 2, "end": following - 1}.get(kind, first), attrs, None


def write(path, months, layout):
    take, stamps, attrs, bounds = time_axis(months, layout["time"], layout["calendar"])
    values = np.pad(VALUES, ((0, 12), (0, 0), (0, 0)), constant_values=np.nan)[months[take]]
    rows = np.arange(3)[:: -1 if layout["descending"] else 1]
    columns, lon = {"-180 to 180": (np.r_[3:6, 0:3], LON - 180), "seam": (np.r_[0:6, 0], np.r_[LON, 360])}.get(
        layout["longitudes"], (np.arange(6), LON)
    )
    values = values[:, rows][:, :, columns]
    late = (months[take] > 100)[:, None, None]
    name, labels, layers = {
        "none": (None, [], [values]),
        "level": ("zlev", [0], [values]),
        "levels": ("depth", [5, 50], [0 * values + 3, values]),
        "members": ("number", [0, 1], [values - 1, values + 1]),
        "expver": ("expver", [1, 5], [np.where(late, np.nan, values), np.where(late, values, np.nan)]),
    }[layout["extra"]]
    values = np.array(layers).transpose(0, *(1 + axis for axis in layout["order"]))
    time, y, x = layout["names"]
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC" if layout["classic"] else "NETCDF4") as file:

        def add(name, dims, data, dtype="f8", fill=None, **attrs):
            for dim, size in zip(dims, np.shape(data), strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            variable = file.createVariable(name, dtype, dims, fill_value=fill)
            variable[:] = data
            variable.setncatts(attrs)

        add(time, (time,), stamps, **attrs)
        if bounds is not None:
            add("edges", (time, "two"), bounds)
        flat = layout["longitudes"] != "two-dimensional"
        dims = (time, y, x) if flat else (time, "j", "i")
        for axis, dim, degrees, plane, units in zip(
            (y, x),
            dims[1:],
            (LAT[rows], lon),
            np.meshgrid(LAT[rows], lon, indexing="ij"),
            ("degrees_north", "degrees_east"),
            strict=True,
        ):
            add(
                axis,
                (dim,) if flat else dims[1:],
                degrees if flat else plane,
                **({"units": units} if time == "a" else {}),
            )
        if name:
            add(name, (name,), labels)
        dims, values, gaps = (
            (*[name] * bool(name), *(dims[axis] for axis in layout["order"])),
            values if name else values[0],
            {"units": "degC"},
        )
        if layout["values"] == "packed":
            add(
                "t",
                dims,
                np.nan_to_num((values - 20) * 100, nan=-32767).round(),
                "i2",
                -32767,
                scale_factor=0.01,
                add_offset=20.0,
                **gaps,
            )
        elif layout["values"] == "two fills":
            fills = np.where(np.arange(values.size).reshape(values.shape) % 2, 1e20, -5)
            add("t", dims, np.where(np.isnan(values), fills, values), "f4", 1e20, missing_value=np.float32(-5), **gaps)
        elif layout["values"] == "kelvin":
            add("t", dims, values + 273.15, units="K")
        else:
            add("t", dims, np.nan_to_num(values, nan=-1000) if layout["values"] == "undeclared" else values, **gaps)


@given(st.lists(LAYOUTS, min_size=2, max_size=2))
def test_any_layout_gives_the_same_analysis(layouts):
    layout, months = layouts[0], np.arange(YEARS * 12)
    months = {
        "shuffled": np.random.default_rng(0).permutation(months),
        "repeated": np.r_[months, 11, 12],
        "trailing": np.arange(YEARS * 12 + 7),
    }.get(layout["steps"], months)
    with tempfile.TemporaryDirectory() as folder:
        for number, part in enumerate(np.array_split(months, layout["files"])):
            # Later files are encoded another way, as when a producer changes its software.
            changed = {
                key: layouts[1][key]
                for key in ("names", "order", "calendar", "values", "classic", "descending", "longitudes")
                if number
            }
            write(Path(folder, f"part-{9 - number}.nc"), part, layout | changed)
        found = analysis(folder, **({"level": 50} if layout["extra"] == "levels" else {}))
    for name, expected in clean().items():
        np.testing.assert_allclose(found[name], expected, atol=1e-4, err_msg=name)
