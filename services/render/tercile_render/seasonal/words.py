"""The forecast and its skill in plain words. Nothing here may claim more than the scores show."""

import math

from tercile_render.seasonal.period import Period, Scored
from tercile_shared.scales import DRY_LABEL, DRY_WEEK_LABEL
from tercile_shared.terciles import CATEGORY_LABELS, LEAST_FAVOURED
from tercile_shared.verdicts import Finding
from tercile_shared.wording import percent

_MOST_NAMED = 12


def outlook(period: Period) -> Finding:
    issued, made = period.favoured.notnull(), period.headline["value"].notnull()
    if not period.share(issued, made) > 0:
        reason = "This is a dry season, so there are amounts but no categories."
        if period.is_weekly:
            reason = "Too many such periods have been dry to form categories. Go by the chance of exceeding an amount."
        reason = reason if made.any() else "See the notices."
        return Finding(f"No tercile forecast for {period.label}.", reason, "caution")
    single = int((period.weights > 0).sum()) == 1
    leans = []
    for category, label in enumerate(CATEGORY_LABELS):
        where = (period.favoured == category) & (period.weights > 0)
        if where.any():
            top = float(period.headline["probability"].isel(category=category).where(where).max())
            share = period.share(where, made)
            reach = f"at {top:.0%}" if single else f"{_extent(period, share)}, with chances of up to {percent(top)}"
            if not single and (blind := period.share(period.scores["skill_class"] == 0, where)) > 0.25:
                reach += f", but {'all' if blind > 1 - 1e-9 else percent(blind)} of that has shown no skill"
            leans.append((share, f"{label.replace(' ', '-')} {period.noun} is the likeliest outcome {reach}."))
    sentences = [sentence for _, sentence in sorted(leans, reverse=True)]
    if not leans:
        sentences = [f"No clear signal for {period.label}.", f"No category stands out at {LEAST_FAVOURED:.0%} or more."]
    elif (flat := period.share(period.favoured == -1, made)) > 0:
        sentences.append(f"There is no clear signal {_extent(period, flat)}.")
    if (dry := period.share(period.forecast["dry"] == 1, made)) > 0:
        sentences.append(
            f"It is {'too often dry for categories' if period.is_weekly else 'the dry season'} {_extent(period, dry)}."
        )
    sentences.append("In an ordinary year each of the three categories has one chance in three.")
    return Finding(sentences[0], " ".join(sentences[1:]))


def coverage(period: Scored) -> str:
    """How far the headline's widest range can be trusted."""
    covered, stated = float(period.scores["area_coverage"][-1]), float(period.skill["range"][-1]) / 100
    if math.isnan(covered):
        return f"{period.method} gives no distribution, so it has no ranges to score."
    remark = " It has been too narrow, so expect surprises more often than it says." * (covered < stated - 0.05)
    return f"The {stated:.0%} range of {period.method} has held {percent(covered)} of the outcomes.{remark}"


def where_no_skill(period: Period) -> Finding | None:
    classes = period.scores["skill_class"].where(period.weights > 0)
    scored, none = classes.notnull(), classes == 0
    if scored.sum() < 2:
        return None
    significant = period.share(classes == 2, scored)
    rest = (
        f"Skill is significant {_extent(period, significant)}." if significant else "No single place has proven skill."
    )
    if not none.any():
        return Finding("Judged with its neighbours, every place has probably done better than climatology.", rest)
    names = [str(name) for name in classes[period.place_dim].values[none.values]] if period.place_dim else []
    named = f": {', '.join(names)}" if 0 < len(names) <= _MOST_NAMED else ""
    advice = "Past forecasts there and nearby have not beaten climatology. A slight skill could still lie hidden, but "
    advice += "nothing supports leaning on the forecast there."
    return Finding(
        f"No skill is shown {_extent(period, period.share(none, scored))}{named}.", f"{advice} {rest}", "caution"
    )


def rivals(period: Scored) -> str:
    """Whether the headline really beats the other methods and the single models."""
    beats = period.scores["area_beats"].drop_sel(rival=period.source).to_series()
    claims = {1: "is really better than", -1: "is really worse than", 0: "cannot be told apart from"}
    groups = {claim: beats.index[beats == value] for value, claim in claims.items()}
    clauses = [f"{claim} {', '.join(names.map(period.names))}" for claim, names in groups.items() if len(names)]
    confidence = period.skill.attrs["confidence"]
    return f"By {confidence:.0%} intervals from resampled years, {period.method} {'; it '.join(clauses)}."


def place_outlook(period: Period, category: float, dry: bool, skill_class: float) -> str:
    if math.isnan(category):
        return (DRY_WEEK_LABEL if period.is_weekly else DRY_LABEL) if dry else "No forecast"
    if category < 0:
        return "No clear signal"
    return CATEGORY_LABELS[int(category)] + ("" if skill_class > 0 else ", but no skill shown")


def _extent(period: Scored, share: float) -> str:
    return (
        f"at {percent(share)} of the stations"
        if period.place_dim == "station"
        else f"over {percent(share)} of the area"
    )
