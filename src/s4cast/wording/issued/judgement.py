"""What forecasters changed by judgement, beside what the method gave."""

from s4cast.results.issued import Issued
from s4cast.results.judgement import adjustments_of, by_method
from s4cast.wording.issued.forecast import shares
from s4cast.wording.tables import table


def describe_judgement(issued: Issued) -> None:
    adjustments = adjustments_of(issued)
    if not adjustments:
        return
    method = by_method(issued)
    reasons = {each.zone: each.reason for each in adjustments}
    rows = []
    sentences = ["This outlook is the forecasters' judgement, and not the method's alone."]
    for zone in dict.fromkeys([None, *reasons]):
        if zone is None and issued.data["area_probability"].isnull().any():
            continue
        (chances, amount), (own_chances, own_amount) = _numbers(issued, zone), _numbers(method, zone)
        name = zone or "The region's mean"
        reason = reasons.get(zone, "It follows its zones")
        rows.append([name, chances, amount, own_chances, own_amount, reason])
        if zone in reasons:
            sentences.append(f'{name} was set to {chances} ("{reason}"); the method gave {own_chances}.')
        else:
            sentences.append(f"{name} follows its zones; the method gave {own_chances}.")
    sentences.append("The amounts follow. The scores, the drivers and all past years are the method's.")
    summary = issued.summary
    summary["verdict"].insert(1, " ".join(sentences))
    columns = ["", "Issued", "Expected", "The method's", "Expected", "Reason"]
    summary["tables"].insert(0, table("Adjusted by judgement", columns, rows))


def _numbers(issued: Issued, zone: str | None) -> tuple[str, str]:
    data, prefix = (issued.data, "area") if zone is None else (issued.data.sel(zone=zone), "zone")
    chances = shares(data[f"{prefix}_probability"], issued.quantity)
    return chances, issued.quantity.write(data[f"{prefix}_absolute"], issued.digits)
