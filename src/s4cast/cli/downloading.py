"""`s4cast data`, and the offer to download what a study lacks."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from s4cast._errors import InputError, listing
from s4cast._text import count, slug
from s4cast.answers.base import Source
from s4cast.answers.places import Box, RegionalSource, is_region_file
from s4cast.answers.validation import validate_table
from s4cast.cli.console import bars, show, stages
from s4cast.data.sources.catalogue import CATALOGUE, Entry, entry_of
from s4cast.data.sources.library import Library, data_folder

if TYPE_CHECKING:
    from s4cast.data.sources.cutout import Cost
    from s4cast.data.sources.model_files import Estimate
    from s4cast.wizard.session import Prompter

# Degrees kept around a region, so that every cell that it touches comes.
_WIDEST_CELL = 2.5


def list_catalogue(data_dir: Path | None) -> None:
    library = Library(data_folder(data_dir))
    show(f"Data folder: {library.data_dir}")
    for entry in CATALOGUE.values():
        state = "present" if library.home_of(entry).exists() else "absent"
        description = f"{entry.description}, growing" if entry.grows else entry.description
        size = f"about {_size(entry)}" if _size(entry) else ""
        show(f"  {entry.name:<12} {state:<8} {size:>12}  {description}", " " * 38)
    show("Fetch one with `s4cast data download NAME`; add --refresh to bring a growing one up to date.")


def _size(entry: Entry) -> str:
    """Empty where it is not known."""
    return "" if entry.megabytes is None else _amount(entry.megabytes)


def _amount(megabytes: float) -> str:
    if megabytes >= 1000:
        return f"{megabytes / 1000:.1f} GB"
    return f"{megabytes:.0f} MB" if megabytes >= 1 else f"{megabytes * 1000:.0f} kB"


def _name_and_size(entry: Entry) -> str:
    return f"{entry.name} (about {_size(entry)})" if _size(entry) else entry.name


def download_named(names: list[str], data_dir: Path | None, refresh: bool) -> None:
    library = Library(data_folder(data_dir))
    for entry in [entry_of(name) for name in names]:
        target = library.home_of(entry)
        if not fetch(entry, target, refresh):
            show(
                f"{entry.name} is "
                f"{'up to date' if refresh else 'already here (--refresh looks for a newer copy)'}: {target}"
            )


def download_region(names: list[str], given: str, data_dir: Path | None) -> None:
    from s4cast.data.sources import cutout

    library = Library(data_folder(data_dir))
    entries = [entry_of(name) for name in names]
    if whole := [entry.name for entry in entries if not entry.has_regions]:
        raise InputError(f"{listing(whole)} can only be fetched whole. Leave out --region.")
    is_edges = any(letter.isdigit() for letter in given) and not is_region_file(given)
    table = {"source": names[0], "box" if is_edges else "region": given}
    place = library.place(validate_table(RegionalSource, table), "")
    assert place is not None
    extent = place if isinstance(place, Box) else place.extent
    for entry in entries:
        name = f"{entry.name}-{slug((place.name or given) if isinstance(place, Box) else place.local_name)}"
        folder = library.data_dir / entry.role / name
        if entry.maps is None:
            _download_cut(entry, extent, library, folder.with_name(name + entry.suffix))
            continue
        box = cutout.padded(extent)
        with ExitStack() as display:
            arrived = cutout.download_cutout(entry.maps, box, folder, partial(_begin, display, entry, box))
        show(f'Added {count(arrived, "month")} to {folder}. Use it as source = "{name}".')


def _download_cut(entry: Entry, extent: Box, library: Library, target: Path) -> None:
    """One file, which the server cuts."""
    from s4cast.data.sources.cutout import padded

    fetch(entry.within(padded(extent, _WIDEST_CELL)), target, refresh=True)
    came = library.open(Source(source=str(target.resolve()))).sites.extent()
    if came.width < extent.width - 1 or came.north - came.south < extent.north - extent.south - _WIDEST_CELL:
        target.unlink()
        raise InputError(f"The server sent only {came} of {extent}. Leave out --region, to fetch {entry.name} whole.")
    show(f'Use it as source = "{target.name}".')


def _begin(display: ExitStack, entry: Entry, box: Box, cost: "Cost") -> Callable[[int], None]:
    """Say what a region costs, and start its progress bar."""
    show(f"Fetching up to {count(cost.months, 'month')} of {entry.name} in {box}.")
    show(
        f"The server sends whole tiles: about {_amount(cost.megabytes)} will be transferred, in "
        f"{count(cost.requests, 'request')}. At one a second, that takes at least {_duration(cost.seconds)}, "
        f"and about {_duration(cost.seconds + 8 * cost.megabytes)} on a line of 1 Mbit/s."
    )
    show("Ctrl-C stops it, and the same command goes on from there.")
    return display.enter_context(stages())(entry.name, cost.months)


def _duration(seconds: float) -> str:
    return f"{seconds / 3600:.1f} hours" if seconds >= 7200 else count(max(round(seconds / 60), 1), "minute")


def fetch(entry: Entry, target: Path, refresh: bool = False) -> bool:
    from s4cast.data.sources.download import download

    if not target.exists():
        show(f"Fetching {_name_and_size(entry)}")
        if entry.advice:
            show(entry.advice)
    elif refresh:
        show(f"Looking for a newer copy of {_name_and_size(entry)}")
    with bars("DownloadColumn", "TransferSpeedColumn", "TimeRemainingColumn") as display:
        task = display.add_task(entry.name, total=None) if display else None

        def report(name: str, done: int, total: int | None) -> None:
            if display:
                display.update(task, description=name, completed=done, total=total)

        changed = download(entry, target, report, refresh)
    if changed:
        show(f"Downloaded {entry.name} to {target}")
    return changed


def allow_downloads(library: Library, asker: "Prompter | None" = None) -> None:
    """Let a library fetch what it lacks: after asking, if there is an `asker`."""
    library.fetch = partial(offer, asker) if asker else fetch
    library.refresh = partial(refresh, asker=asker)
    library.agree = partial(agree, library, asker=asker)


def offer(asker: "Prompter", entry: Entry, target: Path) -> None:
    help = f"{entry.name} ({entry.description}) is not on this machine. It would be saved as {target}."
    if _size(entry):
        help += f" It is about {_size(entry)}."
    if entry.advice:
        help += f" {entry.advice}"
    if asker.confirm(f"Download {entry.name}?", help, False):
        fetch(entry, target)


def agree(library: Library, estimate: "Estimate", asker: "Prompter | None" = None) -> bool:
    """Whether to fetch dynamical models. An `asker` is asked, unless that much has been agreed to already."""
    is_agreed = asker is None or estimate.megabytes <= library.agreed_megabytes
    library.agreed_megabytes = 0
    if asker and not is_agreed and not asker.confirm("Fetch them?", f"This outlook lacks {estimate}.", False):
        return False
    show(f"Fetching {estimate}. Ctrl-C stops it, and the next run goes on from there.")
    return True


def refresh(entry: Entry, target: Path, reason: str, asker: "Prompter | None" = None) -> bool:
    """Fetch a newer copy, after asking if there is an `asker`. If that fails, the study goes on with the old one."""
    if asker is None:
        show(reason)
    elif not asker.confirm(f"Refresh {_name_and_size(entry)}?", reason, False):
        return False
    try:
        changed = fetch(entry, target, refresh=True)
    except InputError as failure:
        show(f"{entry.name} could not be refreshed. {failure}")
        return False
    if not changed:
        show(f"The producer has nothing newer than your {entry.name} yet.")
    return changed
