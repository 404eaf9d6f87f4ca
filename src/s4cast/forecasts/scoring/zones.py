"""Which of an issued outlook's sites lie in each of its zones."""

import numpy as np

from s4cast.results.issued import Issued


def zone_sites(issued: Issued) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each zone: its sites, counted row by row, and the weight of each in its mean."""
    data = issued.data
    zone, site, share = (data[f"overlap_{name}"].values for name in ("zone", "site", "share"))
    weight = share.astype(float)
    if "lat" in issued.site_dims:
        weight *= np.cos(np.radians(data["lat"].values[site // data.sizes["lon"]])).clip(0)
    return [(site[zone == number], weight[zone == number]) for number in range(data.sizes["zone"])]
