"""The `s4cast` command. Each subcommand imports what it needs, so that `--help` answers at once."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from s4cast._errors import InputError
from s4cast._text import quoted
from s4cast._version import __version__
from s4cast.cli.console import guarded

_MEANT = {"figures": "s4cast-figures", "forecast": "s4cast outlook", "download": "s4cast data download NAME"}


class _Commands(TyperGroup):
    def resolve_command(self, context: Any, words: list[str]) -> Any:
        """Say which command a newcomer's guess stands for."""
        meant = f"s4cast run {quoted(words[0])}" if words[0].endswith(".toml") else _MEANT.get(words[0])
        if meant:
            raise InputError(f'"{words[0]}" is not a command. Did you mean `{meant}`?')
        return super().resolve_command(context, words)


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
data_app = typer.Typer(help="The catalogue of public data sets.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(data_app, name="data")

Answers = Annotated[Path, typer.Argument(metavar="ANSWERS", help="An answer file (TOML).")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Result folder. Default: a new one under results/.")]
DataDir = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Data folder. Default: S4CAST_DATA, else ./data_files.")
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help='Change one answer, as "predictor.lags=[3,4]".')
]
Figures = Annotated[bool, typer.Option("--figures", help="Also draw the figures and the report.")]
Download = Annotated[
    bool,
    typer.Option("--download", help="Download missing data, dynamical models and newer SST without asking."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in the result folder.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Spread the work over a Dask cluster.")]


@app.callback(invoke_without_command=True)
def wizard(
    context: typer.Context,
    saved: Annotated[
        Path | None, typer.Option("--from", metavar="ANSWERS", help="Start the wizard from saved answers.")
    ] = None,
    data_dir: DataDir = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Statistical seasonal forecasting from sea-surface temperature.

    With no command, a wizard asks its way to a study. To forecast a season, use `s4cast outlook`.
    New here? Try `s4cast demo`.
    """
    context.obj = data_dir
    if version:
        print(f"s4cast {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from s4cast.cli.running import run_wizard

        raise typer.Exit(run_wizard(saved, data_dir))


@app.command()
def outlook(context: typer.Context, data_dir: DataDir = None) -> None:
    """Forecast a season: say what, where and when, and the rest is done for you."""
    from s4cast.cli.running import run_wizard

    raise typer.Exit(run_wizard(None, data_dir or context.obj, "outlook"))


@app.command()
def run(
    context: typer.Context,
    answers: Answers,
    out: Out = None,
    data_dir: DataDir = None,
    assignments: Set = None,
    figures: Figures = False,
    download: Download = False,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
) -> None:
    """Run the study in an answer file."""
    from s4cast.cli.running import Job, run_file

    run_file(answers, data_dir or context.obj, assignments or [], Job(out, figures, download, overwrite, scheduler))


@app.command()
def issue(
    context: typer.Context,
    answers: Answers,
    out: Annotated[Path, typer.Option(metavar="ARCHIVE", help="The folder that holds every month's issue.")],
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Replay a past month from what was known then.")
    ] = None,
    data_dir: DataDir = None,
    download: Annotated[
        bool, typer.Option("--download", help="Bring the SST, the catalogue's observations and the models up to date.")
    ] = False,
) -> None:
    """Issue this month's outlooks into an archive, and score the earlier ones."""
    from s4cast.cli.issuing import issue

    issue(answers, out, month, data_dir or context.obj, download)


@app.command()
def scan(
    context: typer.Context,
    answers: Answers,
    out: Out = None,
    data_dir: DataDir = None,
    assignments: Set = None,
    download: Download = False,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
) -> None:
    """Try an outlook in every season and at every lead, or S4CAST in every ocean basin."""
    from s4cast.cli.running import Job, run_file

    run_file(
        answers, data_dir or context.obj, assignments or [], Job(out, True, download, overwrite, scheduler, scan=True)
    )


@app.command()
def demo(
    model: Annotated[
        str, typer.Option(metavar="NAME", help="mca, outlook, onset, cca, lim, memory or correction.")
    ] = "mca",
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a whole study on synthetic data, with no files or network."""
    from s4cast.cli.running import run_demo

    run_demo(model, out, overwrite)


@app.command()
def inspect(
    context: typer.Context,
    source: Annotated[
        list[str], typer.Argument(metavar="SOURCE", help="A file, folder, quoted glob or catalogue name.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    variable: Annotated[str | None, typer.Option(metavar="NAME", help="The variable, where there are several.")] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A source key, as level=500.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Say how a source is read, and what is assumed."""
    from s4cast.cli.inspecting import inspect

    inspect(source, variable, assignments or [], data_dir or context.obj, as_json)


@app.command()
def verify(
    context: typer.Context,
    folders: Annotated[list[Path], typer.Argument(metavar="FOLDER...", help="An archive, or result folders.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    data_dir: DataDir = None,
    observations: Annotated[
        str | None, typer.Option(metavar="SOURCE", help="A newer file of the data that the outlooks learnt from.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the maps and the record. Default: a new one here.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier maps and record there.")] = False,
) -> None:
    """Score outlooks as they were issued, once their seasons have been observed."""
    from s4cast.cli.verify import Output, verify

    verify(folders, data_dir or context.obj, observations, Output(as_json, out, overwrite))


@data_app.command("list")
def list_data(context: typer.Context, data_dir: DataDir = None) -> None:
    """List the catalogue, and which of it is on this machine."""
    from s4cast.cli.downloading import list_catalogue

    list_catalogue(data_dir or context.obj)


@data_app.command("download")
def download_data(
    context: typer.Context,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="Names from `s4cast data list`.")],
    data_dir: DataDir = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Fetch a newer copy if the producer has one.")] = False,
    region: Annotated[
        str | None, typer.Option(metavar="PLACE", help="For chirps: only these countries, boundary file or box.")
    ] = None,
) -> None:
    """Download data sets. An interrupted download goes on from where it stopped."""
    from s4cast.cli.downloading import download_named, download_region

    if region is None:
        download_named(names, data_dir or context.obj, refresh)
    else:
        download_region(names, region, data_dir or context.obj)


def main() -> None:
    guarded(app, "s4cast")
