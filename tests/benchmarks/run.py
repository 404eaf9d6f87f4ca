"""Speed and memory as ratios measured side by side:  python tests/benchmarks/run.py [--large]

The rows on real data need ersst-v4.nc, ersst-v5.nc and gpcc-africa.nc in S4CAST_DATA. Exits with 1 if a target is
missed. Needs a POSIX system.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "atlantic-pacific.toml"
S4CAST = [sys.executable, "-m", "s4cast"]
SCIENTIFIC = {"numpy", "scipy", "xarray", "pandas", "netCDF4", "matplotlib", "cartopy", "dask"}
# Naming the engine spares xarray the search for others, so that the load is as bare as it can be.
LOAD = [
    sys.executable,
    "-c",
    "import sys, xarray; xarray.open_dataset(sys.argv[1], engine='netcdf4', decode_times=False).load()",
]
SAHEL_OUTLOOK = """model = "outlook"
predictand = { source = "gpcc-africa.nc", season = "JAS", box = "18W 20E 10N 18N" }
predictor = { source = "ersst-v4", lead = 1 }
"""
GIB = 2**30
missed = []


def report(work, value, unit, target, detail=""):
    """`target` is ('≤' or '≥', number)."""
    holds = value <= target[1] if target[0] == "≤" else value >= target[1]
    missed.extend([work] * (not holds))
    print(
        f"{work:<58}{value:>9,.2f} {unit:<6}{target[0]} {target[1]:<6,g}{'ok' if holds else 'MISSED':<7}{detail}",
        flush=True,
    )


def process(*command):
    """(seconds, peak bytes) of one process."""
    start = time.perf_counter()
    child = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"Failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def in_turn(commands, rounds):
    """The best time and the peak memory of each. They take turns, so that all meet the same load."""
    runs = [[process(*command) for command in commands] for _ in range(rounds)]
    return [(min(run[i][0] for run in runs), max(run[i][1] for run in runs)) for i in range(len(commands))]


def study(answers, out, *settings):
    return [
        *S4CAST,
        "run",
        answers,
        "--out",
        out,
        "--overwrite",
        *(part for each in settings for part in ("--set", each)),
    ]


def help_imports():
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", *S4CAST[1:], "--help"],
        capture_output=True,
        text=True,
        check=True,
        encoding="utf-8",
    )
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in trace.stderr.splitlines()}
    report("Scientific libraries that --help imports", len(loaded & SCIENTIFIC), "", ("≤", 0))


def whole_runs(data, folder):
    load = [*LOAD, data / "ersst-v4.nc"]
    (folder / "outlook.toml").write_text(SAHEL_OUTLOOK, encoding="utf-8")
    outlook = study(folder / "outlook.toml", folder / "outlook")
    bare = study(EXAMPLE, folder / "bare", "validation.real_time=false", "validation.surrogates=0")
    figures = [sys.executable, "-c", "from s4cast.cli.figures import main; main()", folder / "full"]
    (base, _), *others = in_turn([load, bare, study(EXAMPLE, folder / "full"), figures, outlook], 5)
    names = ("Run without real time or surrogates", "Run with defaults", "Figures and report", "Sahel outlook")
    for name, (seconds, _), target in zip(names, others, (3, 6, 12, 3), strict=True):
        report(f"{name} / loading the file", seconds / base, "times", ("≤", target), f"{seconds:.2f} s / {base:.2f} s")
    report("Peak memory of the run with defaults", others[1][1] / GIB, "GiB", ("≤", 1))


def background_and_zones(data, folder):
    """Kenya's 40 years with and without a background; and a half-degree grid with and without 256 zones."""
    kenya = folder / "kenya.toml"
    kenya.write_text(
        SAHEL_OUTLOOK.replace("JAS", "OND").replace("18W 20E 10N 18N", "33E 42E 5S 5N")
        + "analysis.years = [1976, 2015]\n",
        encoding="utf-8",
    )
    corners = [(34 + column * 0.75, -4 + row * 0.75) for row in range(16) for column in range(16)]
    squares = [[[[x, y], [x + 0.75, y], [x + 0.75, y + 0.75], [x, y + 0.75], [x, y]]] for x, y in corners]
    zones = [
        {
            "type": "Feature",
            "properties": {"name": f"Z{number}"},
            "geometry": {"type": "Polygon", "coordinates": square},
        }
        for number, square in enumerate(squares)
    ]
    (folder / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": zones}), encoding="utf-8"
    )
    horn = ("predictand.source=horn-ond-chirps.nc", "analysis.years=[1981, 2019]")
    commands = [
        study(kenya, folder / "kenya"),
        study(kenya, folder / "kenya", "background.source=ghcn-precip"),
        study(kenya, folder / "horn", *horn, "predictand.box=34E 46E 4S 8N"),
        study(kenya, folder / "horn", *horn, f"predictand.region={folder / 'zones.geojson'}"),
    ]
    alone, borrowing, whole, zoned = (seconds for seconds, _ in in_turn(commands, 3))
    report(
        "Outlook with a background / without",
        borrowing / alone,
        "times",
        ("≤", 3),
        f"{borrowing:.1f} s / {alone:.1f} s",
    )
    report("Outlook with 256 zones / with none", zoned / whole, "times", ("≤", 2), f"{zoned:.1f} s / {whole:.1f} s")


def against_xeofs(data):
    import numpy as np
    import xarray as xr
    import xeofs

    from s4cast import _study
    from s4cast.core.hindcast import Scheme, hindcast_weights
    from s4cast.core.mca import Mca
    from s4cast.core.seasonal.preparation import filtered_anomalies
    from s4cast.models.runtime import Runtime
    from s4cast.models.seasonal.inputs import load

    answers, library = _study.prepare(EXAMPLE, data)
    inputs = load(answers, Runtime(library))
    fields = ((inputs.predictors[0], 5), (inputs.predictand, 0))
    y, z = (filtered_anomalies(field.tiles[lag][0].values[:160], field.recipe)[0] for field, lag in fields)

    def ours():
        return hindcast_weights(Mca(), y @ y.T, z @ z.T, np.arange(len(y)), Scheme()) @ z

    def theirs():
        predictor, predictand = (
            xr.DataArray(field, {"year": range(len(field)), name: range(field.shape[1])})
            for name, field in (("y", y), ("z", z))
        )
        for year in range(len(y)):
            rest = np.delete(np.arange(len(y)), year)
            model = xeofs.cross.MCA(n_modes=1, use_pca=False, random_state=0).fit(
                predictor[rest], predictand[rest], "year"
            )
            pattern = model.components()[0].values.ravel()
            u, mean = (y - y[rest].mean(axis=0)) @ pattern, z[rest].mean(axis=0)
            yield mean + u[year] * (u[rest] @ (z[rest] - mean)) / (u[rest] @ u[rest])

    def timed(work):
        start = time.perf_counter()
        return work(), time.perf_counter() - start

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected, slow = timed(lambda: np.array(list(theirs())))
    found, fast = min((timed(ours) for _ in range(20)), key=lambda pair: pair[1])
    detail = f"{slow:.1f} s / {1000 * fast:.1f} ms; they differ by {np.abs(found - expected).max():.0e}"
    report("Leave-one-out with xeofs / ours", slow / fast, "times", ("≥", 500), detail)


def synthetic_study(folder, name, years, rows, columns, step=0.25, box=""):
    """Writes synthetic JAS rainfall on a grid of the given size, a 2° predictor, and the answers that join them."""
    script = Path(__file__).with_name("synthetic.py")
    subprocess.run(list(map(str, [sys.executable, script, folder / name, years, rows, columns, step])), check=True)
    answers = folder / name / "answers.toml"
    answers.write_text(
        f'[predictand]\nsource = "rain.nc"\nseason = "JAS"\nstandardize = true\n{box}\n'
        '[predictor]\nsource = "sst.nc"\nfilter = { kind = "high-pass", period = 7 }\n',
        encoding="utf-8",
    )
    return study(answers, folder / name / "results")


def scaling(folder):
    usual, tenfold = (synthetic_study(folder, f"points-{rows}", 120, rows, 50) for rows in (40, 400))
    (small, small_peak), (large, _) = in_turn([usual, tenfold], 2)
    report("Time for 20,000 points / for 2,000", large / small, "times", ("≤", 12), f"{large:.1f} s / {small:.1f} s")
    box = "box = { west = 0, east = 12.25, south = -49.75, north = -40 }"
    _, peak = process(*synthetic_study(folder, "cut", 120, 400, 500, box=box), "--set", "analysis.whole_maps=false")
    report(
        "Memory for that box in a file 100 times larger / alone",
        peak / small_peak,
        "times",
        ("≤", 1.25),
        f"{peak / GIB:.2f} GiB",
    )


def large_studies(folder):
    for name, shape in (("250,000 points, 120 years", (120, 500, 500)), ("2,000 points, 1,000 years", (1000, 40, 50))):
        seconds, peak = process(*synthetic_study(folder, f"large-{shape[0]}", *shape))
        report(f"Peak memory: {name}", peak / GIB, "GiB", ("≤", 4), f"{seconds:.0f} s")


def million_points(folder):
    subprocess.run(
        [sys.executable, Path(__file__).with_name("fine_grid.py"), folder / "rain.nc", "45", "1000"], check=True
    )
    answers = folder / "million.toml"
    answers.write_text('model = "outlook"\npredictand = { source = "rain.nc", season = "JAS" }\n', encoding="utf-8")
    (base, _), (seconds, peak) = in_turn([[*LOAD, folder / "rain.nc"], study(answers, folder / "million")], 1)
    detail = f"{seconds:.0f} s / {base:.0f} s"
    report("Outlook of a million points / loading the file", seconds / base, "times", ("≤", 8), detail)
    report("Peak memory of that outlook", peak / GIB, "GiB", ("≤", 4))


def long_integration(folder):
    (folder / "lim.toml").write_text(
        'model = "lim"\n[[fields]]\nsource = "demo-sst"\neofs = 16\n[analysis]\nyears = [1961, 2010]\n',
        encoding="utf-8",
    )
    commands = [study(folder / "lim.toml", folder / "lim", f"lim.simulation_years={years}") for years in (0, 80_000)]
    (without, _), (seconds, peak) = in_turn(commands, 1)
    report(
        "Peak memory: LIM with 80,000 simulated years",
        peak / GIB,
        "GiB",
        ("≤", 1),
        f"they add {seconds - without:.1f} s",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--large", action="store_true", help="also the largest grids and the 1,000-year study (minutes)"
    )
    large, data = parser.parse_args().large, Path(os.environ.get("S4CAST_DATA", "data_files"))
    real = (data / "ersst-v4.nc").exists()
    with tempfile.TemporaryDirectory() as name:
        help_imports()
        if real:
            whole_runs(data, Path(name))
            background_and_zones(data, Path(name))
        else:
            print(f"Skipping the rows on real data: there is no {data / 'ersst-v4.nc'}.")
        scaling(Path(name))
        long_integration(Path(name))
        if large:
            large_studies(Path(name))
        if large and real:
            million_points(Path(name))
    # Last, as a child's peak memory starts from what this process holds.
    if real:
        against_xeofs(data)
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
