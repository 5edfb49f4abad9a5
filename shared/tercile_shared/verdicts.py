"""How good past forecasts have been, as a grade and in words. Nothing here may claim more than the scores show."""

import math
from typing import Literal, NamedTuple

import xarray as xr

from tercile_shared.categories import BASELINES
from tercile_shared.method_names import source_names
from tercile_shared.weeks import is_weekly
from tercile_shared.wording import number

Word = Literal["unknown", "none", "unproven", "baseline", "slight", "modest", "good"]
Measure = Literal["rpss", "msss", "crpss"]
Tone = Literal["plain", "good", "caution"]

SKILL_WORDS = ("Not shown", "Unproven", "Significant")
"""By `skill_class`."""

SKILL_ROUNDING = 1e-6
"""A skill score within this of zero is that of climatology itself."""

_SIZES: tuple[tuple[float, Word], ...] = ((0.05, "slight"), (0.15, "modest"), (math.inf, "good"))
_BASELINE_WORDS = {"trend": "the trend", "persistence": "persistence"}
_NEXT_TO_NOTHING = 0.1
_FEWEST_YEARS = 5


class Grade(NamedTuple):
    grade: Word
    measure: Measure
    """The score that it is judged by: that of the terciles, if there are any; for weeks, that of the distribution."""
    score: float
    baseline: str | None = None
    """With the grade `baseline`, which one has done about as well: `trend` or `persistence`."""


class Finding(NamedTuple):
    lead: str
    text: str
    tone: Tone = "plain"


def area_grade(skill: xr.Dataset, source: str) -> Grade:
    """Whether a source of `skill.nc` has beaten climatology over the whole area, and by how much."""
    scores, measure = skill.sel(source=source), measure_of(skill, source)
    own = float(scores[f"area_{measure}"])

    def does_as_well(rival: str) -> bool:
        """Whether it has most of the source's skill, and the rest could be chance or is next to nothing."""
        gain = float(scores[f"area_{measure}_difference"].sel(rival=rival))
        return gain < own * (0.5 if scores["area_beats"].sel(rival=rival) < 1 else _NEXT_TO_NOTHING)

    baseline = next((name for rival, name in _baselines(skill, source).items() if does_as_well(rival)), None)
    return _graded(float(scores["area_skill_class"]), measure, own, baseline)


def place_grade(skill: xr.Dataset, source: str) -> Grade:
    """The same for `skill.nc` cut down to one place. Short of significance, the score is judged with the neighbours."""
    scores = skill.sel(source=source)
    measure: Measure = "crpss" if is_weekly(skill.attrs) else "rpss" if scores["rpss"].notnull().item() else "msss"
    skill_class, own = float(scores["skill_class"].item()), float(scores[measure].item())
    # Release 1.0.0 stored only each place's own score.
    local = float(scores.get(f"local_{measure}", scores[measure]).item())
    gains = {name: own - skill[measure].sel(source=rival).item() for rival, name in _baselines(skill, source).items()}
    baseline = next((name for name, gain in gains.items() if gain < _NEXT_TO_NOTHING * own), None)
    return _graded(skill_class, measure, own if skill_class == 2 or math.isnan(local) else local, baseline)


def area_verdict(skill: xr.Dataset, source: str) -> Finding:
    scores, (grade, measure, _, baseline) = skill.sel(source=source), area_grade(skill, source)
    if grade == "unknown":
        text = "There are no hindcasts to score, so nothing supports this forecast."
        return Finding("Skill unknown.", text, "caution")
    evidence = f"Over {scored_years(skill, source)} its {measure.upper()} is "
    evidence += f"{with_interval(scores, f'area_{measure}')}, where 0 is climatology and 1 is perfect."
    if grade == "none":
        advice = "Taken as a whole, this forecast has done no better than climatology. Plan on the normal range."
        return Finding("No skill.", f"{advice} {evidence}", "caution")
    if scores["area_msss"] <= 0:
        evidence += " Its central values have been no better than the normal, so go by the probabilities."
    if grade == "unproven":
        advice = "This forecast has done better than climatology, but that could be chance. Use it with care."
        return Finding("Skill is unproven.", f"{advice} {evidence}", "caution")
    if baseline:
        advice = f"This forecast has beaten climatology, but {_alone(baseline)} has done about as well."
        return Finding(f"Past skill is no more than that of {_alone(baseline)}.", f"{advice} {evidence}", "caution")
    advice = "Taken as a whole, this forecast has beaten climatology by more than chance would."
    return Finding(f"Past skill is {grade}.", f"{advice} {evidence}", _tone(grade))


def verification_verdict(skill: xr.Dataset, source: str) -> Finding:
    """For a verification run, whose forecasts may be few, or fitted to the years that they are scored on."""
    scores, measure = skill.sel(source=source), measure_of(skill, source)
    if math.isnan(skill_class := float(scores["area_skill_class"])):
        return Finding("Skill unknown.", "There is no climatology to compare with; see the notices.", "caution")
    evidence = f"The {measure.upper()} of {source_names(skill)[source]} is {with_interval(scores, f'area_{measure}')}, "
    evidence += "where 0 is climatology and 1 is perfect."
    if scores["area_p_value"].isnull():
        outcome = "Better than climatology so far." if skill_class else "No better than climatology so far."
        return Finding(outcome, f"{evidence} Under {_FEWEST_YEARS} years cannot tell skill from luck.", "caution")
    leads = ("No skill shown.", "Skill is unproven: it could be chance.", "Skill is significant.")
    if skill.attrs.get("made_elsewhere", True):
        evidence += " Forecasts that were fitted to these same years will look better here than they are."
    return Finding(leads[int(skill_class)], evidence, "good" if skill_class == 2 else "caution")


def place_verdict(skill: xr.Dataset, source: str) -> Finding:
    """`skill` holds one place."""
    grade, measure, score, baseline = place_grade(skill, source)
    if grade == "unknown":
        return Finding("Skill here is unknown.", "There are no past forecasts to score.", "caution")
    judged = ", judged with the neighbours," * (abs(score - skill[measure].sel(source=source).item()) >= 5e-4)
    evidence = f"{measure.upper()}{judged} is {number(score, 3, signed=True)}, where 0 is climatology and 1 is perfect."
    if grade == "none":
        lead, reason = (
            "No skill is shown here.",
            f"Past forecasts have not {'clearly ' * (score > 0)}beaten climatology.",
        )
    elif grade == "unproven":
        lead, reason = "Skill here is unproven.", "It could be chance."
    elif baseline:
        lead, reason = f"Skill here is no more than that of {_alone(baseline)}.", "Both have beaten climatology."
    else:
        lead, reason = f"Skill here is {grade}.", "It is more than chance would give."
    return Finding(lead, f"{reason} {evidence}", _tone(grade))


def beyond_baselines(skill: xr.Dataset, source: str) -> Finding | None:
    """What the models and predictors add to the trend and to persistence."""
    scores, measure = skill.sel(source=source), measure_of(skill, source)
    gain = f"area_{measure}_difference"
    scored = {
        rival: name for rival, name in _baselines(skill, source).items() if scores[gain].sel(rival=rival).notnull()
    }
    if not scored:
        return None
    text = " ".join(
        f"With {_alone(name)} the {measure.upper()} is {number(skill[f'area_{measure}'].sel(source=rival), 3)}, "
        f"and this forecast adds {with_interval(scores.sel(rival=rival), gain)}."
        for rival, name in scored.items()
    )
    inputs = "models" if (skill["source_kind"] == "model").any() else "predictors"
    unbeaten = [_BASELINE_WORDS[name] for rival, name in scored.items() if scores["area_beats"].sel(rival=rival) < 1]
    if unbeaten:
        return Finding(f"The {inputs} are not shown to add to {' or to '.join(unbeaten)}.", text)
    return Finding(f"The {inputs} add to {' and to '.join(_BASELINE_WORDS[name] for name in scored.values())}.", text)


def skill_word(skill_class: float) -> str:
    return "Not scored" if math.isnan(skill_class) else SKILL_WORDS[int(skill_class)]


def measure_of(skill: xr.Dataset, source: str) -> Measure:
    if is_weekly(skill.attrs):
        return "crpss"
    return "rpss" if skill["area_rpss"].sel(source=source).notnull() else "msss"


def scored_years(skill: xr.Dataset, source: str) -> str:
    scored = (skill["yearly_squared_error"].notnull() | skill["yearly_rps"].notnull()).sel(source=source).values
    first, last = skill["year"].values[scored if scored.any() else slice(None)][[0, -1]]
    return str(last) if first == last else f"{first}–{last}"


def with_interval(scores: xr.Dataset, name: str, decimals: int = 3) -> str:
    low, high = scores[f"{name}_interval"].values
    bounds = "" if math.isnan(low) else f" ({number(low, decimals)} to {number(high, decimals)})"
    return number(scores[name], decimals) + bounds


def _graded(skill_class: float, measure: Measure, score: float, baseline: str | None) -> Grade:
    if math.isnan(skill_class) or math.isnan(score):
        return Grade("unknown", measure, score)
    if skill_class < 2:
        return Grade("unproven" if skill_class else "none", measure, score)
    if baseline:
        return Grade("baseline", measure, score, baseline)
    return Grade(next(word for below, word in _SIZES if score < below), measure, score)


def _baselines(skill: xr.Dataset, source: str) -> dict[str, str]:
    """What each baseline is, by its label, which differs if a model took its name. A baseline has no such rivals."""
    labels = [str(label) for label in skill["source"].values[skill["source_kind"].values == "baseline"]]
    return {} if source in labels else dict(zip(labels, BASELINES, strict=False))


def _alone(baseline: str) -> str:
    return f"{_BASELINE_WORDS[baseline]} alone"


def _tone(grade: Word) -> Tone:
    return "good" if grade in ("modest", "good") else "plain" if grade == "slight" else "caution"
