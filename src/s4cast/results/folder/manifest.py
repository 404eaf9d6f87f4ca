"""Which files of a result folder s4cast wrote. All others are the user's."""

import hashlib
import json
from pathlib import Path

from s4cast.results.folder.staging import is_inside
from s4cast.results.summary import ALSO

MANIFEST = "s4cast-files.json"
Manifest = dict[str, str]
"""The SHA-256 of each file as it was written, by its path within the folder."""


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read(folder: Path) -> Manifest:
    """Empty for a folder that has no manifest."""
    try:
        contents = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        files = contents["sha256"]
        manifest = {
            name: str(digest) for name, digest in files.items() if is_inside(name) and (folder / name).is_file()
        }
        # A further outlook's folder keeps its own list, as figures can be drawn there too.
        for inner in (f"{ALSO}/{name}" for name in contents.get(ALSO, [])):
            if is_inside(inner) and (own := read(folder / inner)):
                own[MANIFEST] = checksum(folder / inner / MANIFEST)
                manifest |= {f"{inner}/{name}": digest for name, digest in own.items()}
        return manifest
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def write(folder: Path, manifest: Manifest) -> None:
    own = {name: digest for name, digest in manifest.items() if not name.startswith(f"{ALSO}/")}
    contents: dict = {"about": "The files that s4cast wrote here. --overwrite replaces no others.", "sha256": own}
    if inner := {name.split("/")[1] for name in manifest.keys() - own.keys()}:
        contents[ALSO] = sorted(inner)
    (folder / MANIFEST).write_text(json.dumps(contents, indent=2, sort_keys=True) + "\n", encoding="utf-8")
