"""The issuer's logo. It is kept in the results, so that a bulletin can be drawn from those alone."""

import base64
import io
from pathlib import Path

from s4cast._errors import InputError
from s4cast.data.sources.library import Library

# Pixels: enough for 5 cm by 2 cm in print.
_LARGEST = (600, 240)
_LARGEST_SVG = 500_000


def read_logo(name: str, library: Library) -> str:
    """The picture that `name` stands for, as a `data:` address."""
    paths = [folder / Path(name.replace("\\", "/")).expanduser() for folder in library.folders]
    path = next((path for path in paths if path.is_file()), None)
    if path is None:
        raise InputError(
            f'Cannot find the logo "{name}" in {library.beside.resolve()} or in the data folder {library.data_dir}. '
            "Correct logo, or remove it."
        )
    kind, content = ("svg+xml", _svg(path)) if path.suffix.lower() == ".svg" else ("png", _small_png(path))
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _svg(path: Path) -> bytes:
    if path.stat().st_size > _LARGEST_SVG:
        raise InputError(f"The logo {path.name} is over {_LARGEST_SVG // 1000} kB. Save it as a PNG file.")
    content = path.read_bytes()
    if b"<svg" not in content:
        raise InputError(f"The logo {path.name} is not an SVG picture. Give a PNG, JPEG or SVG file.")
    return content


def _small_png(path: Path) -> bytes:
    from PIL import Image, ImageOps

    try:
        with Image.open(path, formats=["PNG", "JPEG", "GIF", "WEBP", "BMP", "TIFF"]) as image:
            picture = ImageOps.exif_transpose(image).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(f"The logo {path.name} cannot be read as a picture. Give a PNG, JPEG or SVG file.") from None
    picture.thumbnail(_LARGEST)
    buffer = io.BytesIO()
    picture.save(buffer, "png")
    return buffer.getvalue()
