"""Boundary files for tests."""

import json
from pathlib import Path

from shapely.geometry import mapping


def geojson(shapes, path="zones.geojson"):
    """Write shapes by name, and return the file's name."""
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": mapping(shape)} for name, shape in shapes.items()
    ]
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
    return str(path)
