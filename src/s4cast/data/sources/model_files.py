"""Dynamical models by name: what an outlook needs of them, what the data folder holds, and fetching the rest.

A file holds one server's ensemble means of one model, field and start month, as (S, L, Y, X), with NaN for what has not
come. Starts are saved from the earliest on, so a file that has an outlook's own start has all that there is before it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from s4cast._errors import InputError
from s4cast._months import NAMES, spoken
from s4cast._netcdf import open_netcdf, write_netcdf
from s4cast._text import slug
from s4cast.answers.correction import Hindcasts
from s4cast.answers.outlook import OutlookAnswers
from s4cast.answers.places import Box, box
from s4cast.data.records.hindcasts import FEWEST_HINDCAST_YEARS
from s4cast.data.records.outlook_timing import timing_of
from s4cast.data.sources.catalogue import DynamicalModel
from s4cast.data.sources.cutout import PacedClient, on_the_globe, runs
from s4cast.data.sources.download import RefusedError, UnreachableError, sole_use
from s4cast.data.sources.library import Library
from s4cast.data.sources.model_servers import CPC_ENDS, CPC_FIRST_YEAR, UNITS, Ccsr, Cpc, Field, MissingTargetError

Stages = Callable[[], AbstractContextManager[Callable[[str, int], Callable[[int], None]]]]
"""Opens a display, whose function begins a bar of so many steps and returns what advances it."""
TROPICS = Field("tos", box((0, 360, -30, 30)), 5, 10)
_VARIABLES = {"rain": "pr", "temperature": "tas"}
_LONG_NAMES = {"pr": "precipitation", "tas": "air temperature", "tos": "sea-surface temperature"}
# A larger region is taken at a stride, which keeps a first outlook under about 50 MB.
_MOST_CELLS = 250
# Seconds between requests.
PAUSES = {"CCSR": 0.25, "CPC": 1.0}
_CPC_FILE_MEGABYTES = 2.8
_EPOCH = 12 * 1960


@dataclass(frozen=True)
class Need:
    """A model's `field` at some `leads` (0 is the start month), from the start `issued` and that of earlier years."""

    model: DynamicalModel
    field: Field
    issued: int
    leads: range
    data_dir: Path
    server: str = "CCSR"

    @property
    def label(self) -> str:
        return f"{self.model.name} {_LONG_NAMES[self.field.variable]}"

    @property
    def path(self) -> Path:
        area = "tropics" if self.field == TROPICS else slug(f"{self.field.box.longitudes} {self.field.box.latitudes}")
        name = f"{self.model.name}_{self.field.variable}_{area}_{NAMES[self.issued % 12]}.nc"
        return self.data_dir / "hindcasts" / self.server.lower() / name

    @property
    def starts(self) -> range:
        """As far as the catalogue knows."""
        first_year = self.model.first_year if self.server == "CCSR" else CPC_FIRST_YEAR
        return range(12 * first_year + self.issued % 12, self.issued + 1, 12)

    @property
    def obstacle(self) -> str | None:
        """Why no server can meet it."""
        if self.leads[-1] >= self.model.leads:
            return f"The season ends more than {self.model.leads} months after the start."
        return "There are too few earlier hindcasts." if len(self.starts) <= FEWEST_HINDCAST_YEARS else None

    def held(self) -> xr.DataArray | None:
        """(S, L, Y, X). A file that cannot be read is fetched anew."""
        try:
            with open_netcdf(self.path) as file:
                axes = {name: np.array(file[name][:]) for name in "SLYX"}
                return xr.DataArray(np.ma.filled(file[self.field.variable][:], np.nan), axes, tuple("SLYX"))
        except (OSError, RuntimeError, IndexError):
            return None

    def lacking(self, starts: Iterable[int]) -> dict[int, np.ndarray]:
        """By start, the leads that the file lacks."""
        held, leads = self.held(), np.array(self.leads)
        if held is None:
            return dict.fromkeys(starts, leads)
        has = held.notnull().any(["Y", "X"]).reindex(L=leads + 0.5, fill_value=False)
        absent = {_EPOCH + int(start): leads[~row] for start, row in zip(has.S.values, has.values, strict=True)}
        return {start: absent.get(start, leads) for start in starts if absent.get(start, leads).size}

    def met(self) -> "Need | None":
        """Itself, at the first server whose file has all of it."""
        twins = (replace(self, server=server) for server in PAUSES)
        return next((twin for twin in twins if not twin.lacking([self.issued])), None)

    def by_year(self) -> xr.DataArray:
        """(S, point): the mean over its leads, up to its own start."""
        held = self.held()
        assert held is not None
        wanted = held.sel(S=slice(self.issued - _EPOCH), L=np.array(self.leads) + 0.5)
        return wanted.mean("L", skipna=False).stack(point=("Y", "X"))


def needs_of(answers: OutlookAnswers, entry: Hindcasts, library: Library) -> list[Need]:
    """Of each model that the `entry` names: the predictand's variable around the region, and the tropical SST."""
    sst, record = (library.open(getattr(answers, role), role) for role in ("predictor", "predictand"))
    timing = timing_of(sst, answers.season, answers.forecast.year, answers.predictor.lead).rest
    issued = timing.last_sst_month(timing.year) + 1
    leads = range(timing.lead, timing.lead + timing.season.length)
    fields = [TROPICS]
    if record.quantity.kind in _VARIABLES and record.sites.is_placed:
        place = library.place(answers.predictand, "predictand") or record.sites.extent()
        fields.insert(0, _around(place if isinstance(place, Box) else place.extent, _VARIABLES[record.quantity.kind]))
    models = library.models_named(entry.source)
    return [Need(model, field, issued, leads, library.data_dir) for model in models for field in fields]


def _around(region: Box, variable: str) -> Field:
    """With a cell to spare on every side, so that the region's own sites can be interpolated."""
    height = region.north - region.south
    stride = next(n for n in range(1, 91) if (region.width / n + 3) * (height / n + 3) <= _MOST_CELLS)
    west = math.floor(region.west - 1)
    width = math.ceil(region.west + region.width + stride) - west
    south, north = math.floor(region.south - 1), math.ceil(region.north + stride)
    return Field(variable, on_the_globe(west, width, south, north), stride, stride)


@dataclass(frozen=True)
class Estimate:
    """`seconds` are those on a line of 1 Mbit/s. `whole` are the megabytes if the server will not send parts."""

    server: str
    names: list[str]
    megabytes: float
    seconds: float
    whole: float

    def __str__(self) -> str:
        size = f"about {math.ceil(self.megabytes)} MB and {math.ceil(self.seconds / 60)} min at 1 Mbit/s"
        worst = f" ({self.whole:.0f} MB if it sends only whole files)" if self.whole else ""
        return f"{', '.join(self.names)} from {self.server}: {size}{worst}"


def unmet(needs: Iterable[Need]) -> list[Need]:
    return [need for need in dict.fromkeys(needs) if not need.obstacle and not need.met()]


def estimate(needs: Sequence[Need]) -> Estimate:
    """Of needs at one server, from the catalogue alone. A request takes about a second."""
    size = requests = files = 0
    counted: set[tuple[Path, int, int]] = set()
    for need in needs:
        field, model = need.field, need.model
        rows, columns = field.rows(np.arange(-90, 91)), field.columns(np.arange(360))
        for start, leads in need.lacking(need.starts).items():
            maps = {(need.path, start, lead) for lead in leads} - counted
            counted |= maps
            if maps and need.server == "CCSR":
                members = model.members[start // 12 >= (model.first_forecast_year or 0)]
                members = math.ceil(members / field.member_stride(members))
                size += len(maps) * members * rows.size * columns.size * model.bytes_a_value
                requests += len(runs(columns, field.column_stride))
            elif maps:
                size += 2 * CPC_ENDS + len(maps) * (rows[-1] + 1 - rows[0]) * 360 * 4
                requests += 2 + len(maps)
                files += 1
    names = list(dict.fromkeys(need.model.name for need in needs))
    return Estimate(needs[0].server, names, size / 1e6, requests + 8 * size / 1e6, files * _CPC_FILE_MEGABYTES)


def fetch_models(needs: Sequence[Need], library: Library, stages: Stages) -> None:
    """Fetch what is lacking, if `library.agree` does. Why a need stays unmet goes in `library.failures`."""
    for server, pause in PAUSES.items():
        wanted = [replace(need, server=server) for need in unmet(needs) if server == "CCSR" or need.model.cpc]
        if not wanted or library.agree is None or not library.agree(estimate(wanted)):
            return
        client, refusal = PacedClient(pause), None
        with client.session, sole_use(wanted[0].path.parent), stages() as progress:
            for need in wanted:
                try:
                    if refusal:
                        raise refusal
                    _fetch(need, client, progress)
                except InputError as failure:
                    library.failures.setdefault(replace(need, server="CCSR"), {})[server] = str(failure)
                    # Nothing more is asked of a server that is down, or wants no more requests.
                    refusal = failure if isinstance(failure, UnreachableError | RefusedError) else None
        library.forget_files()


def _fetch(need: Need, client: PacedClient, progress: Callable[[str, int], Callable[[int], None]]) -> None:
    # Another outlook of the round, or another process, may have brought it meanwhile.
    if need.met():
        return
    server = (Ccsr if need.server == "CCSR" else Cpc)(client, need.model, need.field, need.issued)
    if need.issued not in server.starts:
        raise InputError(f"It has no start of {spoken(need.issued)}.")
    lacking = need.lacking(server.starts)
    advance = progress(need.label, len(lacking))

    def read(start: int) -> xr.DataArray:
        means = xr.concat([server.read(start, run) for run in runs(lacking[start])], "L")
        return means.expand_dims(S=[float(start - _EPOCH)])

    # Asked for first, since the hindcasts are of no use without it.
    coming = read(need.issued)
    for start in list(lacking)[:-1]:
        with suppress(MissingTargetError):
            _add(need, read(start))
        advance(1)
    # Once the forecast is in the file, its gaps are never asked for again.
    earlier = server.starts[:-1]
    if len(need.lacking(earlier)) > len(earlier) / 2:
        raise InputError("Most of its hindcasts have no values.")
    _add(need, coming)
    advance(1)


def _add(need: Need, means: xr.DataArray) -> None:
    if (held := need.held()) is not None:
        if not all(np.array_equal(held[axis], means[axis]) for axis in "YX"):
            raise InputError(f"Its grid has changed. Delete {need.path} to fetch it anew.")
        means = held.combine_first(means)
    variable = need.field.variable
    data = means.assign_attrs(units=UNITS[variable], long_name=_LONG_NAMES[variable]).to_dataset(name=variable)
    data.S.attrs = {
        "standard_name": "forecast_reference_time",
        "units": "months since 1960-01-01",
        "calendar": "360_day",
    }
    data.L.attrs = {"standard_name": "forecast_period", "units": "months", "pointwidth": 1.0}
    data.Y.attrs = {"standard_name": "latitude", "units": "degrees_north"}
    data.X.attrs = {"standard_name": "longitude", "units": "degrees_east"}
    data.attrs = {"title": f"{need.model.name} ensemble means", "history": f"Fetched from {need.server} by s4cast"}
    need.path.parent.mkdir(exist_ok=True)
    part = need.path.with_suffix(".part")
    write_netcdf(data, part, {})
    part.replace(need.path)
