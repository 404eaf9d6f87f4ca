"""The `s4cast-figures` command."""

from pathlib import Path
from typing import Annotated

import typer

from s4cast._errors import InputError
from s4cast.cli.console import guarded, show, stages

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.command(context_settings={"help_option_names": ["-h", "--help"]})
def figures(
    results_dir: Annotated[
        Path | None, typer.Argument(metavar="[RESULTS_DIR]", help="A result folder. Without one, you are asked.")
    ] = None,
    format: Annotated[str, typer.Option(metavar="png|pdf|svg", help="The figures' file format.")] = "png",
) -> None:
    """Draw the figures and write report.html and bulletin.html, from saved results alone."""
    draw_folder(results_dir or _which(), format)


def _which() -> Path:
    from s4cast.results.folder.writing import result_folders, results_file
    from s4cast.wizard.prompts import Question, prompter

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
        raise InputError(f"No folder was chosen. Name one, as in: s4cast-figures {next(iter(menu))}") from None


def draw_folder(folder: Path, format: str = "png") -> None:
    with stages() as begin:
        advance = begin("Drawing figures", 0)
        from s4cast._drawing import draw
        from s4cast.bulletin.page import BULLETIN

        report = draw(folder, format, lambda name: advance(1))
    show(f"Figures: {report.parent / 'figures'}")
    show(f"Report:  {report} (open it in a browser)")
    if (bulletin := report.with_name(BULLETIN)).exists():
        show(f"Bulletin: {bulletin} (one page to hand out)")


def main() -> None:
    guarded(app, "s4cast-figures")
