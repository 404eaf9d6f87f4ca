"""Stations as readers know them. Their ids stay the labels of the `station` dimension."""

import xarray as xr

LONG_NAME = "station_long_name"


def station_labels(data: xr.Dataset | xr.DataArray, prefix: str = "") -> list[str]:
    """'Fortaleza (363)', or the id alone where the source gives no name beside it."""
    ids = data[f"{prefix}station"].values.tolist()
    if prefix + LONG_NAME not in data.coords:
        return ids
    names = data[prefix + LONG_NAME].values.tolist()
    return [f"{name} ({id})" if name and name != id else id for name, id in zip(names, ids, strict=True)]
