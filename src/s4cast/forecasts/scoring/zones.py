"""Which of an issued outlook's sites lie in each of its zones."""

import json

import numpy as np
import shapely
from shapely.geometry import shape

from s4cast.results.issued import Issued


def zone_sites(issued: Issued) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each zone: its sites, counted row by row, and the weight of each in its mean."""
    data = issued.data
    if "overlap_zone" in data:
        zone, site, share = (data[f"overlap_{name}"].values for name in ("zone", "site", "share"))
    else:
        zone, site, share = _from_outlines(issued)
    weight = share.astype(float)
    if "lat" in issued.site_dims:
        weight *= np.cos(np.radians(data["lat"].values[site // data.sizes["lon"]])).clip(0)
    return [(site[zone == number], weight[zone == number]) for number in range(data.sizes["zone"])]


def _from_outlines(issued: Issued) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The zone, the site and the share of each overlap. Earlier releases saved only simplified outlines."""
    data = issued.data
    features = json.loads(data.attrs["region_geojson"])["features"]
    outlines = {feature["properties"]["name"]: shape(feature["geometry"]) for feature in features}
    zones = shapely.make_valid([outlines[name] for name in data["zone"].values.tolist()])
    lat, lon = data["lat"].values, (data["lon"].values + 180) % 360 - 180
    if "station" in issued.site_dims:
        zone, site = shapely.STRtree(shapely.points(lon, lat)).query(zones, "intersects")
        return zone, site, np.ones(site.size)
    height, width = (np.diff(data[dim].values).max(initial=0) for dim in ("lat", "lon"))
    half_height, half_width = (height or width or 1) / 2, (width or height or 1) / 2
    x, y = (each.ravel() for each in np.meshgrid(lon, lat))
    cells = shapely.box(x - half_width, y - half_height, x + half_width, y + half_height)
    zone, site = shapely.STRtree(cells).query(zones, "intersects")
    return zone, site, shapely.area(shapely.intersection(zones[zone], cells[site])) / shapely.area(cells[site])
