"""The `s4cast-figures` command."""

import re
from pathlib import Path
from typing import Annotated

import typer

from s4cast._errors import InputError
from s4cast._text import quoted
from s4cast.cli.console import guarded, show, stages

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_IN_AN_INCH = {"mm": 25.4, "cm": 2.54, "in": 1, "pt": 72}


@app.command(context_settings={"help_option_names": ["-h", "--help"]})
def figures(
    results_dir: Annotated[
        Path | None, typer.Argument(metavar="[RESULTS_DIR]", help="A result folder. Without one, you are asked.")
    ] = None,
    format: Annotated[str, typer.Option(metavar="png|pdf|svg", help="The figures' file format.")] = "png",
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Draw just these figures, named as their files, and leave the report."),
    ] = None,
    width: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The figures' width, as 85mm, 17cm or 3.5in.")
    ] = None,
    dpi: Annotated[int | None, typer.Option(min=30, max=1200, help="Dots per inch. The default is 200.")] = None,
) -> None:
    """Draw the figures and write report.html and bulletin.html, from saved results alone."""
    names = [Path(name.strip()).stem for each in only for name in each.split(",")] if only else None
    inches = None if width is None else _inches(width)
    draw_folder(results_dir or _which(), format, names, inches, dpi)


def _inches(width: str) -> float:
    """A bare number is in inches, as in Matplotlib."""
    length = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(mm|cm|in|pt)?", width.strip().lower())
    inches = float(length[1].replace(",", ".")) / _IN_AN_INCH[length[2] or "in"] if length else 0
    if not 2.5 <= inches <= 20:
        raise InputError(f'--width cannot be "{width}". Give 64mm to 500mm, with its unit: 85mm, 17cm or 3.5in.')
    return inches


def _which() -> Path:
    from s4cast.results.folder.writing import result_folders, results_file
    from s4cast.wizard.session import Question, prompter

    menu = {str(folder): str(folder) for folder in result_folders(Path())[:20]}
    if not menu:
        raise InputError("There are no results in or below this folder. Name a result folder, or run `s4cast demo`.")
    help = "The newest comes first. Type a number, or the path of a result folder."
    try:
        return prompter().ask(
            Question(
                "Which results?",
                help,
                next(iter(menu)),
                lambda typed: results_file(Path(typed)).parent,
                menu,
                open=True,
            )
        )
    except EOFError:
        raise InputError(f"No folder was chosen. Name one, as in: s4cast-figures {quoted(next(iter(menu)))}") from None


def draw_folder(
    folder: Path, format: str = "png", only: list[str] | None = None, width: float | None = None, dpi: int | None = None
) -> None:
    with stages() as begin:
        advance = begin("Drawing figures", 0)
        from s4cast._drawing import draw
        from s4cast.bulletin.page import BULLETIN
        from s4cast.plotting.page import Page

        page = Page(width, {"savefig.dpi": dpi} if dpi else {})
        report = draw(folder, format, lambda name: advance(1), only, page)
    show(f"Figures: {report.parent / 'figures'}")
    if only:
        return
    show(f"Report:  {report} (open it in a browser)")
    if (bulletin := report.with_name(BULLETIN)).exists():
        show(f"Bulletin: {bulletin} (to hand out)")


def main() -> None:
    guarded(app, "s4cast-figures")
