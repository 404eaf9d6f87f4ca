"""Drawing a result folder: its figures, the report that holds them, and the bulletin of an outlook."""

import io
import logging
import tomllib
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any

import matplotlib.style
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.text import Text

from s4cast._errors import InputError, listing, suggestion
from s4cast._text import printable
from s4cast.bulletin.page import BULLETIN, render_bulletin
from s4cast.plotting.checks import checks_figure
from s4cast.plotting.maps.outlines import with_boundaries
from s4cast.plotting.page import Page, families_for
from s4cast.plotting.report import Picture, render
from s4cast.plotting.style import Drawing
from s4cast.results.folder.reading import opened
from s4cast.results.folder.staging import is_inside
from s4cast.results.folder.writing import RESULTS, adding, results_file
from s4cast.results.issued import issued_outlooks, summary_of
from s4cast.results.summary import ALSO

_log = logging.getLogger(__name__)
FORMATS = ("png", "pdf", "svg")
_FIGURES = {
    "mca": "seasonal.figures",
    "cca": "seasonal.figures",
    "lim": "lim.figures",
    "memory": "memory",
    "correction": "correction",
    "scan": "scan",
    "outlook": "outlook",
}


def draw(
    folder: Path,
    format: str = "png",
    drawn: Callable[[str], None] = lambda name: None,
    only: Sequence[str] | None = None,
    page: Page | None = None,
) -> Path:
    """Returns the report's path. With `only` some of the figures, the report and the bulletin stay as they are."""
    format = format.lower().lstrip(".")
    if format not in FORMATS:
        raise InputError(f'Figures cannot be "{format}". Choose one of {listing(FORMATS)}.')
    path = results_file(folder)
    folder, pictures, page = path.parent, [], page or Page()
    further: list[Path] = []
    # Whatever is written in `stage` arrives in the folder together, at the end.
    with adding(folder) as stage, opened(path) as data:
        (stage / "figures").mkdir()
        with _styled(data, page):
            for drawing in _drawings(data, only, page):
                content = _rendered(drawing, format)
                (stage / "figures" / f"{drawing.name}.{format}").write_bytes(content)
                if drawing.in_report and only is None:
                    png = content if format == "png" else _rendered(drawing, "png")
                    pictures.append(Picture(drawing.name, drawing.caption, png))
                drawn(drawing.name)
        if only is None:
            further = _further_folders(folder, data)
            _write_pages(stage, data, pictures, further)
    for each in further:
        draw(each, format, drawn, page=page)
    return folder / "report.html"


def figures_of(data: xr.Dataset, only: Sequence[str] | None) -> dict[str, Figure]:
    """By name, under the user's own Matplotlib settings."""
    page, figures = Page.from_rc_params(), {}
    with _styled(data, page):
        for drawing in _drawings(data, only, page):
            # Ticks are made when first asked for, with the settings of that moment.
            drawing.figure.findobj(Text)
            figures[drawing.name] = drawing.figure
    return figures


@contextmanager
def _styled(data: xr.Dataset, page: Page) -> Iterator[None]:
    fonts: dict[Any, Any] = {"font.family": families_for(data)}
    with (
        matplotlib.style.context("default"),
        matplotlib.rc_context(fonts | page.settings),
        warnings.catch_warnings(),
    ):
        # `families_for` has said, once, which scripts no font has.
        warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not support)")
        yield


def _drawings(data: xr.Dataset, only: Sequence[str] | None, page: Page) -> Iterator[Drawing]:
    summary = summary_of(data)
    module = import_module(f"s4cast.plotting.{_FIGURES[summary['model']]}")
    names: list[str] = []
    of_model = module.drawings(with_boundaries(data, summary), summary, tomllib.loads(data.attrs["answers"]))
    for drawing in chain(of_model, checks_figure(summary)):
        names.append(drawing.name)
        if only is None or drawing.name in only:
            page.fit(drawing.figure)
            yield drawing
        if only is not None and set(only) <= set(names):
            return
    for name in only or ():
        if name not in names:
            raise InputError(f'This result has no figure "{name}".{suggestion(name, names)} It has {", ".join(names)}.')


def _further_folders(folder: Path, data: xr.Dataset) -> list[Path]:
    """Those of a round's further outlooks that are still there."""
    found = []
    for inner in (folder / ALSO / name for name in summary_of(data).get("also", []) if is_inside(name)):
        if (inner / RESULTS).is_file():
            found.append(inner)
        else:
            _log.warning("%s is gone, so the bulletin lacks that outlook.", inner)
    return found


def _write_pages(folder: Path, data: xr.Dataset, pictures: list[Picture], further: Sequence[Path]) -> None:
    summary = summary_of(data)
    (folder / "report.html").write_text(printable(render(summary, data.attrs["answers"], pictures)), encoding="utf-8")
    if outlooks := issued_outlooks(data, summary):
        with _styled(data, Page()), ExitStack() as stack:
            others = [each for inner in further for each in issued_outlooks(stack.enter_context(opened(inner)))]
            (folder / BULLETIN).write_text(printable(render_bulletin(outlooks[0], others)), encoding="utf-8")


def _rendered(drawing: Drawing, format: str) -> bytes:
    for label in drawing.figure.findobj(Text):
        label.set_text(printable(label.get_text()))
    buffer = io.BytesIO()
    options: dict = {"pil_kwargs": {"compress_level": 3}} if format == "png" else {}
    drawing.figure.savefig(buffer, format=format, **options)
    return buffer.getvalue()
