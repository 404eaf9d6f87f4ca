"""The wizard from start to end: ask, save, run, offer the figures."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from s4cast._errors import InputError
from s4cast._text import quoted
from s4cast.cli.console import show
from s4cast.cli.downloading import offer, refresh
from s4cast.cli.figures import draw_folder
from s4cast.cli.running import Job, run_study
from s4cast.data.sources.library import Library, data_folder
from s4cast.wizard import flow
from s4cast.wizard.prompts import prompter
from s4cast.wizard.session import Session


def run_wizard(saved: Path | None, data_dir: Path | None, task: str | None = None) -> int:
    """Returns the exit status."""
    asker = prompter()
    session = Session(asker, Library(data_folder(data_dir), fetch=partial(offer, asker)))
    session.library.refresh = partial(refresh, asker=asker)
    path, safe, scan = None, False, False
    try:
        flow.start(session, saved, task)
        scan = session.task == "scan"
        while True:
            safe = False
            answers = flow.review(session)
            path, safe = flow.save(session, path), True
            try:
                folder = run_study(answers, session.library, path.stem, Job(scan=scan, is_strict=False))
                break
            except InputError as mistake:
                asker.reject(mistake)
    except (KeyboardInterrupt, EOFError, InputError) as stop:
        show()
        if safe:
            show(f"Stopped. To run the saved answers: s4cast {'scan' if scan else 'run'} {quoted(path)}", wrap=False)
        else:
            flow.keep_draft(session)
        if isinstance(stop, EOFError):
            raise InputError("The input ended before the last question. Give one answer a line.") from None
        if isinstance(stop, InputError):
            raise
        return 130
    with suppress(EOFError):
        if asker.confirm(
            "Draw the figures and the report now?", f"You can also do it later: s4cast-figures {quoted(folder)}", True
        ):
            draw_folder(folder)
    return 0
