"""triggers.csv, with a row for the region's mean and for each zone, and trigger-years.csv, with their past years."""

from dataclasses import asdict, fields

import numpy as np

from s4cast.results.exports.text import csv_text
from s4cast.results.issued import Issued
from s4cast.results.judgement import is_adjusted
from s4cast.results.trigger import PastYear, trigger_of

_HEADINGS = {"chance": "probability", "usual": "usual_probability", "is_met": "met"}
_OF_A_PLACE = (
    *("limit", "chance", "usual", "threshold", "is_met"),
    *("hits", "false_alarms", "misses", "correct_rejections", "events", "actions", "years"),
)


def trigger_files(issued: Issued) -> dict[str, str]:
    trigger = trigger_of(issued)
    if trigger is None:
        return {}
    places = trigger.places
    now: dict[str, list] = {
        "zone": [place.name for place in places],
        "kind": ["region"] + ["zone"] * len(trigger.zones),
        "season": [issued.period] * len(places),
        "event": [str(trigger.event)] * len(places),
    }
    for name in _OF_A_PLACE:
        values = [getattr(place, name) for place in places]
        now[_HEADINGS.get(name, name)] = [np.nan if value is None else value for value in values]
    if is_adjusted(issued.data):
        marks = [issued.data["area_adjusted"], *issued.data.get("zone_adjusted", [])]
        now["basis"] = ["judgement" if mark else "method" for mark in marks]

    rows = [
        {"zone": place.name, "kind": kind} | asdict(year)
        for place, kind in zip(places, now["kind"], strict=True)
        for year in place.past
    ]
    names = ["zone", "kind", *(field.name for field in fields(PastYear))]
    past = {_HEADINGS.get(name, name): [row[name] for row in rows] for name in names}
    synthetic = issued.summary["synthetic"]
    return {"triggers.csv": csv_text(now, synthetic), "trigger-years.csv": csv_text(past, synthetic)}
