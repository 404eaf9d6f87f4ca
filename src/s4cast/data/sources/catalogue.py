"""The public data sets that s4cast knows by name."""

import os
from dataclasses import dataclass, replace

from s4cast._errors import InputError, listing, suggestion
from s4cast.answers.places import Box

_PSL = "https://downloads.psl.noaa.gov/Datasets"

# PSL serves the same files through THREDDS.
_PSL_THREDDS = "https://psl.noaa.gov/thredds/fileServer/Datasets"
_PSL_SUBSETS = "https://psl.noaa.gov/thredds/ncss/grid/Datasets"
CHIRPS_SERVER = "https://data.chc.ucsb.edu/products/CHIRPS"


def mirrored(address: str) -> str:
    """The producer's address, or the same path on the server that S4CAST_MIRROR names."""
    mirror = os.environ.get("S4CAST_MIRROR")
    return f"{mirror.rstrip('/')}/{address.split('/', 3)[3]}" if mirror else address


@dataclass(frozen=True)
class MonthlyMaps:
    """Rainfall totals as a Cloud Optimized GeoTIFF a month, from which one region can be fetched."""

    address: str
    first_month: str

    def url(self, month: int) -> str:
        return mirrored(self.address.format(year=month // 12, month=month % 12 + 1))


@dataclass(frozen=True)
class Entry:
    """With `first_year`, the address has {year} in it and the data set is a folder of one file a year.

    `megabytes` is roughly what the whole data set weighs, all its years together; None where that is not known.
    A region can be fetched from its `maps`, or cut by PSL from its `variable`.
    """

    name: str
    description: str
    address: str
    role: str
    grows: bool = False
    suffix: str = ".nc"
    first_year: int | None = None
    megabytes: float | None = None
    maps: MonthlyMaps | None = None
    variable: str | None = None

    @property
    def has_regions(self) -> bool:
        return bool(self.maps or self.variable)

    def within(self, box: Box) -> "Entry":
        """All its months in the box, as PSL cuts them."""
        area = f"north={box.north:g}&south={box.south:g}&west={box.west:g}&east={box.west + box.width:g}"
        period = "time_start=1800-01-01T00:00:00Z&time_end=2200-01-01T00:00:00Z"
        address = f"{self.address.replace(_PSL, _PSL_SUBSETS)}?var={self.variable}&{area}&{period}&accept=netcdf"
        return replace(self, address=address, megabytes=None, variable=None)

    @property
    def advice(self) -> str:
        """What to know before fetching it whole."""
        if not self.has_regions:
            return ""
        return f"That is the whole globe. For your region alone, run `s4cast data download {self.name} --region NAME`."

    @property
    def file_name(self) -> str:
        return self.name if self.first_year else self.name + self.suffix

    def url(self, year: int | None = None) -> str:
        return mirrored(self.address.format(year=year))

    def second_url(self, year: int | None = None) -> str | None:
        """Another public address of the same file, if one is known."""
        second = self.address.replace(_PSL, _PSL_THREDDS)
        return mirrored(second.format(year=year)) if second != self.address else None


_CHIRPS = f"{CHIRPS_SERVER}/v3.0/monthly"
_ENTRIES = (
    Entry(
        "ersst-v6",
        "NOAA ERSST v6 SST, 2°, from 1850",
        f"{_PSL}/noaa.ersst.v6/sst.mnmean.nc",
        "predictor",
        grows=True,
        megabytes=90,
    ),
    Entry(
        "ersst-v5",
        "NOAA ERSST v5 SST, 2°, from 1854",
        f"{_PSL}/noaa.ersst.v5/sst.mnmean.nc",
        "predictor",
        grows=True,
        megabytes=159,
    ),
    Entry("ersst-v4", "NOAA ERSST v4 SST, 2°, 1854–2020", f"{_PSL}/noaa.ersst.v4/sst.mnmean.nc", "predictor"),
    Entry("ersst-v3b", "NOAA ERSST v3b SST, 2°, from 1854", f"{_PSL}/noaa.ersst.v3/sst.mnmean.nc", "predictor"),
    Entry(
        "gpcp",
        "GPCP satellite and gauge rainfall, 2.5°, from 1979",
        f"{_PSL}/gpcp/precip.mon.mean.nc",
        "predictand",
        grows=True,
        megabytes=20,
    ),
    Entry(
        "cmap",
        "NOAA CMAP satellite and gauge rainfall, 2.5°, from 1979",
        f"{_PSL}/cmap/enh/precip.mon.mean.nc",
        "predictand",
        grows=True,
        megabytes=17,
    ),
    Entry(
        "precl",
        "NOAA PREC/L gauge rainfall, 1°, from 1948",
        f"{_PSL}/precl/1.0deg/precip.mon.mean.1x1.nc",
        "predictand",
        grows=True,
        megabytes=240,
        variable="precip",
    ),
    Entry(
        "chirps",
        "CHIRPS v3 satellite and gauge rainfall, 0.05°, from 1981",
        f"{_CHIRPS}/global/netcdf/chirps-v3.0.monthly.nc",
        "predictand",
        grows=True,
        megabytes=8900,
        maps=MonthlyMaps(f"{_CHIRPS}/global/cogs/chirps-v3.0.{{year}}.{{month:02}}.cog", "1981-01"),
    ),
    Entry(
        "ghcn-cams",
        "NOAA GHCN-CAMS land temperature, 0.5°, from 1948",
        f"{_PSL}/ghcncams/air.mon.mean.nc",
        "predictand",
        grows=True,
        megabytes=187,
        variable="air",
    ),
    Entry(
        "ghcn-precip",
        "NOAA GHCN v2 gauge rainfall, 5°, 1900–2015",
        f"{_PSL}/ghcngridded/precip.mon.total.nc",
        "predictand",
    ),
    Entry(
        "gpcc",
        "GPCC Full Data v2020 rainfall, 1°, 1891–2019",
        f"{_PSL}/gpcc/full_v2020/precip.mon.total.1x1.v2020.nc",
        "predictand",
        megabytes=400,
        variable="precip",
    ),
    Entry(
        "gpcc-2.5",
        "GPCC Full Data v2020 rainfall, 2.5°, 1891–2019",
        f"{_PSL}/gpcc/full_v2020/precip.mon.total.2.5x2.5.v2020.nc",
        "predictand",
        megabytes=64,
        variable="precip",
    ),
    Entry(
        "godas-ssh",
        "NCEP GODAS sea-surface height, from 1980",
        f"{_PSL}/godas/sshg.{{year}}.nc",
        "predictor",
        grows=True,
        first_year=1980,
    ),
    Entry(
        "soi",
        "NOAA CPC Southern Oscillation Index, from 1951",
        "https://www.cpc.ncep.noaa.gov/data/indices/soi",
        "predictor",
        grows=True,
        suffix=".txt",
        megabytes=0.013,
    ),
)
CATALOGUE = {entry.name: entry for entry in _ENTRIES}
# What an outlook takes by default, the preferred record first.
LIVING_SST = ("ersst-v6", "ersst-v5")
# PSL's copy of GPCP runs months behind the others.
LIVING_PREDICTANDS = ("cmap", "precl", "gpcp", "ghcn-cams")


@dataclass(frozen=True)
class DynamicalModel:
    """`ccsr` and `cpc` are its paths on those servers, and `leads` counts the months that a start forecasts.

    CCSR keeps the starts from `first_forecast_year` on apart, if there is one. The years, the `members` of a hindcast
    and of a forecast, and `bytes_a_value` serve to plan a download: what is fetched is what the server lists.
    """

    name: str
    ccsr: str
    cpc: str | None
    first_year: int
    first_forecast_year: int | None
    members: tuple[int, int]
    leads: int
    bytes_a_value: int = 4


MODELS = {
    "seas5": DynamicalModel("SEAS5", "C3S/ECMWF/SEAS51", None, 1981, 2017, (25, 51), 6),
    "cansips": DynamicalModel("CanSIPS", "NMME/ECCC/CanSIPS-IC4", None, 1990, 2024, (40, 40), 12),
    "cfsv2": DynamicalModel("CFSv2", "NMME/NOAA-NCEP/CFSv2/pentad_samples", "CFSv2", 1982, 2011, (28, 28), 10, 8),
    "geos": DynamicalModel("GEOS", "NMME/NASA-GMAO/GEOSS2S", "NASA_GEOS5v2", 1981, 2017, (4, 10), 9),
    "spear": DynamicalModel("SPEAR", "NMME/NOAA-GFDL/SPEAR", None, 1991, 2021, (15, 30), 12),
    "ccsm4": DynamicalModel("CCSM4", "NMME/COLA-RSMAS/CCSM4", "NCAR_CCSM4", 1982, None, (10, 10), 12),
    "cesm1": DynamicalModel("CESM1", "NMME/COLA-RSMAS/CESM1", "NCAR_CESM1", 1982, None, (10, 10), 12),
}
USUAL_MODELS = "models"
# What each name stands for. The usual set has one model from each centre.
MODEL_SETS: dict[str, tuple[DynamicalModel, ...]] = {name: (model,) for name, model in MODELS.items()}
MODEL_SETS |= {USUAL_MODELS: tuple(model for name, model in MODELS.items() if name != "cesm1")}


def entry_of(name: str) -> Entry:
    if name.lower() not in CATALOGUE:
        raise InputError(f'The catalogue has no "{name}".{suggestion(name, CATALOGUE)} It has {listing(CATALOGUE)}.')
    return CATALOGUE[name.lower()]
