"""The errors that users are meant to read."""

from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """A mistake in the answers or the data. The message names the cause and the way out."""

    # With which a command ends.
    status = 2


class AmbiguousError(InputError):
    """A source can be read in several ways; setting `key` to one of `choices` settles it.

    `cause` is the message without its advice, for the wizard, which asks instead of advising.
    """

    def __init__(self, cause: str, key: str, choices: Sequence[str], where: str = "") -> None:
        self.cause, self.key, self.choices, self.where = cause, key, tuple(choices), where
        super().__init__(f"{cause} Set {where + '.' if where else ''}{key} to one of: {listing(choices)}.")

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self.cause, self.key, self.choices, self.where)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Items joined by commas, cut short when there are many."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' for the nearest known word, or nothing."""
    from difflib import get_close_matches

    by_lower = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    return f" Did you mean {by_lower[nearest[0]]}?" if nearest else ""
