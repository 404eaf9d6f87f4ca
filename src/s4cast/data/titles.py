"""The title of an outlook that was given none."""

from s4cast._months import Season
from s4cast._quantity import KINDS
from s4cast.data import units
from s4cast.data.quantities import quantity_named
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Place


def outlook_subject(record: Record, place: Place, season: Season) -> str:
    """'Kenya OND rainfall outlook'."""
    what = KINDS[units.quantity(record.variable, record.long_name, record.units)].noun
    where = place.name if place else None
    # A gauge's only column is often headed by its name.
    if what and record.sites.size == 1 and not quantity_named(record.subject):
        where = where or record.subject
    return " ".join(filter(None, [where, str(season), what or record.subject, "outlook"]))
