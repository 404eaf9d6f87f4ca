"""The title of an outlook that was given none."""

from s4cast._months import Season
from s4cast._quantity import OTHER
from s4cast.data.kinds import recognised
from s4cast.data.quantities import quantity_named
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Place


def outlook_subject(record: Record, place: Place, season: Season) -> str:
    """'Kenya OND rainfall outlook'."""
    what = record.quantity.noun
    where = place.name if place else None
    # A gauge's only column is often headed by its name.
    if what and record.sites.size == 1 and not _is_named_for_what_it_is(record):
        where = where or record.subject
    return " ".join(filter(None, [where, str(season), what or record.subject, "outlook"]))


def _is_named_for_what_it_is(record: Record) -> bool:
    return bool(record.quantity.rule or quantity_named(record.subject) or recognised(record.subject, "", "") != OTHER)
