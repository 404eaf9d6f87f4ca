"""The further outlooks of a run, in the main one's summary."""

from s4cast._months import spoken
from s4cast._numbers import interval
from s4cast.results.issued import Issued, issues_of
from s4cast.results.labelled import ALSO, Result
from s4cast.results.trigger import trigger_of
from s4cast.wording.issued.forecast import leaning
from s4cast.wording.tables import table

_SKILL = {
    "shown": "skill shown",
    "probable": "skill not proven",
    "none": "no skill",
    "unmeasured": "skill not measured",
}


def describe_round(result: Result) -> None:
    summary = result.summary
    (main,) = issues_of(result.data, summary)
    further = {f"{ALSO}/{name}": issues_of(each.data, each.summary)[0] for name, each in result.also.items()}
    for folder, issued in further.items():
        skill = _SKILL[issued.verdict.confidence]
        summary["verdict"].append(f"{_subject(issued, main)} {_lean(issued)}; {skill}{_marks(issued)}. See {folder}.")
    for name, cause in summary["also_failed"].items():
        summary["verdict"].append(f"The outlook {name} could not be made. {cause}")
    rows = [
        [
            _subject(issued, main),
            spoken(issued.issue_month),
            _lean(issued),
            interval(issued.verdict.region.estimate),
            folder,
        ]
        for folder, issued in ({"this one": main} | further).items()
    ]
    columns = ["Outlook", "Issued", "The region's mean", "RPSS", "Folder"]
    summary["tables"].insert(0, table("The outlooks of this run", columns, rows))


def _subject(issued: Issued, main: Issued) -> str:
    where = "" if issued.region == main.region else f" in {issued.region}"
    return f"{issued.period} {issued.noun}{where}"


def _lean(issued: Issued) -> str:
    return "has no terciles" if issued.data["area_probability"].isnull().any() else leaning(issued)


def _marks(issued: Issued) -> str:
    trigger = trigger_of(issued)
    marks = {
        "; adjusted by judgement": issued.summary.get("adjustments"),
        "; its trigger is met somewhere": trigger and any(place.is_met for place in trigger.places),
    }
    return "".join(mark for mark, applies in marks.items() if applies)
