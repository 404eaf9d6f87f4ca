"""What a result says of its region."""

import numpy as np

from s4cast._errors import listing
from s4cast.answers.boxes import Box
from s4cast.data.records.sites import Place
from s4cast.forecasts.issue import LEAST_DATA_SHARE
from s4cast.models.labels import Maps, input_line
from s4cast.results.summary import Input

# A note names a region or a zone that has data in less of its area than this.
_NEARLY_ALL = 0.9


def add_region(maps: Maps, place: Place, role: str, has_data: np.ndarray) -> None:
    """Its outlines, each site's share in it, its zones, and its file as an input.

    `role` is its table in the answers, and `has_data` (site) says which sites were ever observed.
    """
    result = maps.result
    result.summary["region_is_own"] = False
    if place is None or isinstance(place, Box):
        return
    share = np.ones(maps.sites.size) if maps.sites.share is None else maps.sites.share
    maps.add("region_share", "", share, "share of the site's area that lies in the region")
    if maps.sites.zones:
        result.label("zone", [zone.name for zone in maps.sites.zones], "zone of the region")
        _add_overlaps(maps)
    result.attrs["region_geojson"] = place.geojson()
    result.summary["notes"] += dict.fromkeys(place.notes)
    if maps.sites.share is not None:
        _add_data_shares(maps, place.local_name, *place.data_shares(maps.sites, has_data))
    if file := place.file:
        result.summary["region_is_own"] = True
        item: Input = {"key": f"{role}.region", "name": file.name, "variable": file.zone_field, "sha256": file.sha256}
        result.summary["inputs"].append(item)
        result.attrs["inputs"] += "\n" + input_line(item)


def _add_overlaps(maps: Maps) -> None:
    """So that a zone's mean can be taken again, once its season has been observed."""
    zones = maps.sites.zones
    numbers = np.repeat(np.arange(len(zones)), [zone.points.size for zone in zones])
    sites = np.concatenate([zone.points for zone in zones])
    shares = np.concatenate([zone.share for zone in zones])
    maps.result.add("overlap_zone", "overlap", numbers, "position of a zone, from 0")
    maps.result.add("overlap_site", "overlap", sites, "position of a site that lies in it, from 0, row by row")
    maps.result.add("overlap_share", "overlap", shares, "share of that site's area that lies in that zone")


def _add_data_shares(maps: Maps, name: str, of_region: float, of_zones: np.ndarray) -> None:
    shares = [(name, of_region)]
    if maps.sites.zones:
        maps.result.add("zone_data_share", "zone", of_zones, "share of the zone's area that has data")
        shares += [
            (zone.name, share)
            for zone, share in zip(maps.sites.zones, of_zones, strict=True)
            if share >= LEAST_DATA_SHARE
        ]
    if partial := [f"{max(share, 0.01):.0%} of {part}" for part, share in shares if 0 < share < _NEARLY_ALL]:
        maps.result.summary["notes"].append(
            f"The data cover only {listing(partial)}. The results are for the part that has data."
        )
