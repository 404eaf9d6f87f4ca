"""Which models, start month, leads and years a correction has."""

from pathlib import Path

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._months import NAMES, Season, parse_season
from s4cast.answers.boxes import Box
from s4cast.answers.correction import CorrectionAnswers, Hindcasts
from s4cast.core import scores
from s4cast.data import limits
from s4cast.data.hindcasts import FEWEST_YEARS, open_hindcasts, start_months, starts_of
from s4cast.data.record import Record
from s4cast.data.sites import Sites, cut
from s4cast.models.correction.matching import Inputs, Lead, forecasts_for, observed_for
from s4cast.models.outlooks import check_signs, signs
from s4cast.models.runtime import Runtime

# Standard deviations of the hindcasts.
_STRANGE = 3.5
# By model, then lead: its hindcasts, and perhaps a separate forecast.
Models = dict[str, dict[int, list[Record]]]


def load(answers: CorrectionAnswers, runtime: Runtime) -> Inputs:
    options, (models, records) = answers.correction, _open_models(answers, runtime)
    observed = list(next(iter(open_hindcasts(runtime.library, answers.observations, "observations").values())).values())
    every = [record for leads in models.values() for both in leads.values() for record in both]
    first = next(iter(models.values()))
    offered = start_months(first[min(first)][-1])
    month = NAMES.index(options.start_month) if options.start_month else offered[-1]
    starts = np.concatenate([starts_of(record) for record in every])
    if not (years := starts[starts % 12 == month] // 12).size:
        raise InputError(
            f"No hindcast starts in {NAMES[month]}. Set correction.start_month to {listing(NAMES[m] for m in offered)}."
        )
    box = _box(answers, every[0], observed[0])
    window = cut(observed[0].sites, box, "observations")
    as_index = every[0].sites.size == 1 and not every[0].sites.is_placed and window.sites.is_grid
    sites = Sites.unplaced((box.name or str(box),)) if as_index and box else window.sites
    inputs = Inputs(
        answers,
        sites,
        month,
        np.arange(years.min(), years.max() + 1),
        observed[0],
        records | {"observations": observed[0]},
    )
    if len(offered) > 1 and not options.start_month:
        inputs.notes.append(
            f"The hindcasts start in several months; {NAMES[month]}, the latest, is used. "
            "Set correction.start_month for another."
        )
    numbers = sorted({lead for leads in models.values() for lead in leads})
    groups = _lead_groups(answers, numbers, month, every[0], observed[0])
    size = inputs.years.size * window.sites.size * len(groups) * (len(models) + 8)
    limits.check(size, limits.STUDY_VALUES, "This study would hold {} values", "Use a smaller box or fewer leads.")
    limits.check_memory(16 * size, "Use a smaller box or fewer leads.")
    # Observations laid out by start and lead are too patchy to give the month before each start.
    monthly = [record for record in observed if record.timeline.span == 1 and len(observed) == 1]
    initial = observed_for(monthly, box, inputs, month - 1, 1)
    for group in runtime.track("Reading", groups):
        having = {name: [leads[lead] for lead in group] for name, leads in models.items() if set(group) <= set(leads)}
        number, span = (
            group[0],
            _span([record for each in having.values() for both in each for record in both]) * len(group),
        )
        end = month + number + span - 2
        values = observed_for(observed, box, inputs, end, span)
        if values is None:
            raise InputError(
                f"There is no common period: the hindcasts start in {years.min()}–{years.max()} and are for "
                f"{Season(end % 12, span)}, which {observed[0].name} ({observed[0].period}) does not have. "
                "Give observations of those months, or set correction.leads."
            )
        forecasts = {
            name: np.mean([forecasts_for(both, inputs, end - back) for back, both in enumerate(each[::-1])], axis=0)
            for name, each in having.items()
        }
        inputs.leads.append(Lead(number, Season(end % 12, span), values, forecasts, initial))
    _split_years(inputs, models)
    return inputs


def _open_models(answers: CorrectionAnswers, runtime: Runtime) -> tuple[Models, dict[str, Record]]:
    models: Models = {}
    records: dict[str, Record] = {}
    for role, source in answers.sources().items():
        if not isinstance(source, Hindcasts):
            continue
        past = open_hindcasts(runtime.library, source, role)
        latest = (
            open_hindcasts(runtime.library, source.model_copy(update={"source": source.forecast}), role)
            if source.forecast
            else {}
        )
        for key, found in ((role, past), (f"{role}.forecast", latest)):
            if found:
                records[key] = next(iter(next(iter(found.values())).values()))
        for label, leads in past.items():
            name = " ".join(filter(None, [source.name, label])) or Path(source.source).stem
            name += f" ({role})" * (name in models)
            models[name] = {
                lead: [record, *filter(None, [latest.get(label, {}).get(lead)])] for lead, record in leads.items()
            }
        if latest and not any(lead in latest.get(label, {}) for label, leads in past.items() for lead in leads):
            raise InputError(
                f"{source.forecast} has none of the models and leads of {source.source}. Give the matching forecast."
            )
    return models, records


def _box(answers: CorrectionAnswers, hindcasts: Record, observed: Record) -> Box | None:
    if hindcasts.sites.is_grid and not observed.sites.is_placed:
        raise InputError(
            f"{observed.name} has no coordinates to match the grid of {hindcasts.name}. Give gridded or station data."
        )
    if answers.observations.box or not observed.sites.is_grid:
        return answers.observations.box
    if not hindcasts.sites.is_grid:
        raise InputError(
            f"{hindcasts.name} is not a grid and {observed.name} is. "
            'Say which box it forecasts, as observations.box = "Niño-3.4".'
        )
    return (
        None if cut(hindcasts.sites, None).sites.same_as(cut(observed.sites, None).sites) else hindcasts.sites.extent()
    )


def _lead_groups(
    answers: CorrectionAnswers, leads: list[int], start: int, hindcasts: Record, observed: Record
) -> list[list[int]]:
    """The leads that each target is the mean of: one, or the months of `correction.season`."""
    options, span = answers.correction, hindcasts.timeline.span or 1
    groups = [[lead] for lead in sorted(set(options.leads)) or leads]
    if options.season:
        season = parse_season(options.season)
        first = (season.last - season.length + 1 - start) % 12 + 1
        if span not in (1, season.length):
            raise InputError(
                f"{hindcasts.name} forecasts {span}-month means, which cannot give {season}. Remove correction.season."
            )
        groups = [list(range(first, first + season.length // span))]
    if missing := {lead for group in groups for lead in group} - set(leads):
        raise InputError(
            f"The hindcasts from {NAMES[start]} have no lead {min(missing)}; "
            f"theirs are {listing(leads, 24)}, where 1 is the "
            f"start month. Change correction.{'season' if options.season else 'leads'}."
        )
    seasonal = observed.timeline.span != 1
    if seasonal and (len(groups) > 1 if observed.timeline.span is None else span * len(groups[0]) == 1):
        raise InputError(
            f"{observed.name} has one value a season, and the hindcasts have several leads or single months. "
            'Say which season it is, as correction.season = "JAS", or give monthly observations.'
        )
    return groups


def _span(records: list[Record]) -> int:
    for record in records:
        if record.timeline.span is None:
            raise InputError(f'{record.name} does not say which months it forecasts. Add covers, as covers = "OND".')
        if record.timeline.span != records[0].timeline.span:
            raise InputError(
                f"{records[0].name} and {record.name} forecast seasons of different lengths. Correct them separately."
            )
    return records[0].timeline.span or 1


def _split_years(inputs: Inputs, models: Models) -> None:
    """The forecast is the separate file's latest start, or else the last start if it is not among the years scored."""
    years, wanted = inputs.years, inputs.answers.correction.years
    inputs.training = np.ones(years.size, bool) if wanted is None else (years >= wanted[0]) & (years <= wanted[1])
    separate = np.concatenate(
        [[], *(starts_of(both[1]) for leads in models.values() for both in leads.values() if len(both) > 1)]
    )
    if separate.size:
        inputs.coming = int(separate[separate % 12 == inputs.start_month].max() // 12 - years[0])
    elif not inputs.training[-1] or np.isnan(inputs.leads[-1].observed[-1]).all():
        inputs.coming = years.size - 1
    if inputs.coming is not None:
        year, at = years[inputs.coming], inputs.coming
        if inputs.training[at + 1 :].any():
            inputs.notes.append(f"The forecast starts in {year}, so the hindcasts from then on are not used.")
        inputs.training[at:] = False
        _note_strange_forecasts(inputs, at)
        absent = [name for name, values in inputs.leads[0].forecasts.items() if np.isnan(values[at]).all()]
        inputs.notes += [f"{name} has no forecast for {year}, and is not in the outlook." for name in absent]
    for lead in inputs.leads:
        cases = [
            (~np.isnan(lead.observed + values).all(axis=1) & inputs.training).sum()
            for values in lead.forecasts.values()
        ]
        if max(cases) < FEWEST_YEARS:
            raise InputError(
                f"At lead {lead.number}, hindcasts and observations share {max(cases)} years with data in the box; "
                f"{FEWEST_YEARS} are needed. Check correction.years, observations.box and the records' periods."
            )
    check_signs(
        inputs.answers.probabilities, signs(np.array([lead.observed for lead in inputs.leads])), inputs.observations
    )


def _note_strange_forecasts(inputs: Inputs, coming: int) -> None:
    for name, values in inputs.leads[0].forecasts.items():
        past = values[inputs.training] - scores.mean(values[inputs.training])
        distance = np.abs(
            scores.ratio(values[coming] - scores.mean(values[inputs.training]), np.sqrt(scores.mean(past**2)))
        )
        if scores.mean((distance > _STRANGE) + 0 * distance) > 0.5:
            inputs.notes.append(
                f"The forecast of {name} lies far outside its hindcasts. "
                "Check that both are totals, or both anomalies, in the same units."
            )
