"""Drawing a result folder: its figures, the report that holds them, and the bulletin of an outlook."""

import io
import tomllib
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import matplotlib.style
from matplotlib.text import Text

from s4cast._errors import InputError, listing
from s4cast._text import printable
from s4cast.bulletin.page import BULLETIN, render_bulletin
from s4cast.plotting.fonts import families_for
from s4cast.plotting.maps.boundaries import with_boundaries
from s4cast.plotting.report import Picture, render
from s4cast.plotting.style import RC, Drawing
from s4cast.results.folder.reading import opened
from s4cast.results.folder.writing import adding, results_file
from s4cast.results.issued import issued_outlooks
from s4cast.results.migration import summary_of

FORMATS = ("png", "pdf", "svg")
_FIGURES = {
    "mca": "seasonal",
    "cca": "seasonal",
    "lim": "lim",
    "memory": "memory",
    "correction": "correction",
    "scan": "scan",
    "outlook": "outlook",
}


def draw(folder: Path, format: str = "png", drawn: Callable[[str], None] = lambda name: None) -> Path:
    """Returns the report's path. Whatever is written in `stage` arrives in the folder together, at the end."""
    format = format.lower().lstrip(".")
    if format not in FORMATS:
        raise InputError(f'Figures cannot be "{format}". Choose one of {listing(FORMATS)}.')
    path = results_file(folder)
    folder, pictures = path.parent, []
    with (
        adding(folder) as stage,
        opened(path) as data,
        matplotlib.style.context(["default", RC, {"font.family": families_for(data)}]),
        warnings.catch_warnings(),
    ):
        # `families_for` has said, once, which scripts no font has.
        warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not support)")
        summary = summary_of(data)
        module = import_module(f"s4cast.plotting.{_FIGURES[summary['model']]}.figures")
        (stage / "figures").mkdir()
        for drawing in module.drawings(with_boundaries(data, summary), summary, tomllib.loads(data.attrs["answers"])):
            content = _rendered(drawing, format)
            (stage / "figures" / f"{drawing.name}.{format}").write_bytes(content)
            if drawing.in_report:
                pictures.append(
                    Picture(drawing.name, drawing.caption, content if format == "png" else _rendered(drawing, "png"))
                )
            drawn(drawing.name)
        (stage / "report.html").write_text(
            printable(render(summary, data.attrs["answers"], pictures)), encoding="utf-8"
        )
        if outlooks := issued_outlooks(data, summary):
            (stage / BULLETIN).write_text(printable(render_bulletin(outlooks[0])), encoding="utf-8")
    return folder / "report.html"


def _rendered(drawing: Drawing, format: str) -> bytes:
    for label in drawing.figure.findobj(Text):
        label.set_text(printable(label.get_text()))
    buffer = io.BytesIO()
    options: dict = {"pil_kwargs": {"compress_level": 3}} if format == "png" else {}
    drawing.figure.savefig(buffer, format=format, **options)
    return buffer.getvalue()
