"""Which of a file's variables is meant."""

import re
from collections.abc import Sequence

from s4cast._errors import AmbiguousError, InputError, listing, suggestion
from s4cast._text import fold, match
from s4cast.answers.base import Source
from s4cast.data.quantities import RAIN, quantity_named
from s4cast.data.units import quantity

# As a `variable`, this reads the columns of a table side by side, whatever they hold.
EVERY_COLUMN = "all"


class AbsentError(InputError):
    """A file lacks what was asked for, or holds nothing at all. Among many files, the others may still have it."""


class MixedQuantitiesError(AmbiguousError):
    """Columns side by side are different quantities: wrong as stations, though right as a set of indices."""


def find_name(wanted: str, names: Sequence[str], file: str, noun: str = "variable") -> str:
    found = match(wanted, names)
    if found is None:
        raise AbsentError(f'{file} has no {noun} "{wanted}".{suggestion(wanted, names)} It has {listing(names)}.')
    return found


def choose_variables(
    names: Sequence[str], wanted: str | tuple[str, ...] | None, file: str, notes: list[str], anomaly_first: bool = False
) -> list[str]:
    """The wanted variables; else the only one; else one of a quantity and its anomaly, which analyse alike."""
    if wanted:
        return [find_name(name, names, file) for name in ([wanted] if isinstance(wanted, str) else wanted)]
    if len(names) == 1:
        return list(names)
    if len(names) == 2:
        full, anomaly = sorted(names, key=lambda name: ("anom" in fold(name), len(name)))
        if re.fullmatch(f"({fold(full)})?anom(aly|alies)?|{fold(full)}a", fold(anomaly)):
            taken, other = (anomaly, full) if anomaly_first else (full, anomaly)
            notes.append(f'It holds {full} and {anomaly}; {taken} is read. Set variable = "{other}" for the other.')
            return [taken]
    raise AmbiguousError(f"{file} holds several variables.", "variable", likeliest_first(names))


def likeliest_first(names: Sequence[str]) -> list[str]:
    """Rain, temperature and yield before the rest, and otherwise in the file's order."""

    def is_likely(name: str) -> bool:
        return quantity(name, "", "") != "other" or quantity_named(name) == RAIN or fold(name) == "yield"

    return sorted(names, key=is_likely, reverse=True)


def pick_lead(leads: list[int], name: str, source: Source) -> int:
    """The place of the wanted lead among a file's leads."""
    labels = [str(lead) for lead in leads]
    if "lead" in source.select:
        return labels.index(find_name(str(source.select["lead"]).removesuffix(".0"), labels, name, "lead"))
    if len(leads) > 1:
        raise AmbiguousError(f"{name} holds forecasts at several leads (1 is the start month).", "select.lead", labels)
    return 0
