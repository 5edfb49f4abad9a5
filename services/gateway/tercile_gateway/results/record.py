"""The running record of how published seasonal and weekly forecasts turned out."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import xarray as xr
from pydantic import BaseModel, Field

from tercile_gateway import tables
from tercile_gateway.catalogue import realtime, runs
from tercile_gateway.results import answers, lookup
from tercile_gateway.results.library import Library
from tercile_gateway.scope import Row, Scope
from tercile_shared.forecast.judgement import AS_ISSUED
from tercile_shared.forecast.stored import case_dim
from tercile_shared.method_names import method_name
from tercile_shared.places import Places
from tercile_shared.terciles import favoured

# Each has a partner that ends in `_climatology`. A verification by release 1.0.0 has no CRPS.
_ERRORS = ("yearly_rps", "yearly_squared_error", "yearly_crps")


class Scores(BaseModel):
    rpss: float | None = Field(description="Above 0, the probabilities beat climatology.")
    msss: float | None = Field(description="Above 0, the values beat climatology.")
    crpss: float | None = Field(None, description="Above 0, the distribution beat climatology. Dry weeks count too.")
    issued_rpss: float | None = Field(
        None, description="As `rpss`, which is the objective forecast's, but with the forecaster's adjustments."
    )


class Result(Scores):
    label: str | None = Field(examples=["OND 2021"])
    hit_share: float | None = Field(
        None, description="Of the area in which the issue favoured a category, the share in which that came true."
    )
    late: bool = Field(
        description="Published after a season's first month, or a week's or dekad's third day: not in real time."
    )


class PeriodOutcome(Result):
    period: str = Field(examples=["week 2"])


class Outcome(Result):
    """Its own scores are of its main season, or of its first week or dekad."""

    version: int
    method: str
    method_name: str = Field("", description="The method in words.")
    normal_years: str | None = Field(None, description="The years of the forecast's normal.", examples=["1991-2020"])
    adjusted: bool = Field(False, description="Whether the forecaster changed any probabilities.")
    published_at: datetime
    periods: list[PeriodOutcome] = Field([], description="Of a weekly forecast, each period that has been observed.")


class Totals(BaseModel):
    waiting: int = Field(description="The issues whose observations have not arrived.")
    real_time: Scores = Field(description="Over the outcomes that were not late. A few forecasts prove little.")
    overall: Scores = Field(description="Over all outcomes, late ones too.")


class PeriodRecord(Totals):
    period: str = Field(examples=["week 2"])
    observed: int = Field(description="The issues in which it has been scored.")


class SkillRecord(Totals):
    product: str
    outcomes: list[Outcome] = Field(description="Each issue that has been observed, as last corrected, oldest first.")
    periods: list[PeriodRecord] = Field([], description="Of a weekly product, the totals of each period.")


@dataclass(frozen=True)
class _Scored:
    """One part of one issue. `errors` is None until it has been observed."""

    part: Row
    late: bool
    errors: list[float] | None = None
    hit_share: float | None = None

    @property
    def result(self) -> Result:
        scores = _scores([self.errors] if self.errors else [])
        return Result(**dict(scores), label=self.part.label, hit_share=self.hit_share, late=self.late)


def of_product(scope: Scope, library: Library, product: str) -> SkillRecord:
    current = scope.select(tables.publication, product=product).where(tables.publication.c.superseded_by.is_(None))
    issues = [(row, _scored(scope, library, row)) for row in scope.all(current.order_by(tables.publication.c.issue))]
    by_period: dict[str, list[_Scored]] = {}
    for each in (each for _, parts in issues for each in parts if each.part.period):
        by_period.setdefault(each.part.period, []).append(each)
    return SkillRecord(
        **dict(_totals([parts[0] for _, parts in issues])),
        product=product,
        outcomes=[_outcome(scope, library, row, parts) for row, parts in issues if any(each.errors for each in parts)],
        periods=[
            PeriodRecord(**dict(_totals(own)), period=period, observed=sum(bool(each.errors) for each in own))
            for period, own in by_period.items()
        ],
    )


def _scored(scope: Scope, library: Library, publication: Row) -> list[_Scored]:
    """The main part, or every period of a weekly forecast."""
    parts, published = runs.parts(scope, publication.run_id), publication.created_at.date()
    parts = parts if parts[0].period else parts[:1]
    if not publication.scored_run_id:
        return [_Scored(part, late=False) for part in parts]
    # A reader may see these totals, though not the verification run itself.
    verification = lookup.of_run(scope, scope.get(tables.run, publication.scored_run_id))
    return [
        _Scored(part, realtime.is_late(part, published), *_measured(library, verification, part.part, publication))
        for part in parts
    ]


def _measured(
    library: Library, verification: lookup.Found, part: str, publication: Row
) -> tuple[list[float] | None, float | None]:
    skill = library.read(
        verification, "skill", part, lambda whole: whole[[name for name in whole if str(name).startswith(_ERRORS)]]
    )

    def pair(name: str, source: str) -> list[float]:
        return [
            float(skill[each].sel(source=source).sum(skipna=False)) if each in skill else np.nan
            for each in (name, f"{name}_climatology")
        ]

    method = skill.attrs["headline_source"]
    as_issued = AS_ISSUED if publication.adjusted else method
    errors = [*(error for name in _ERRORS for error in pair(name, method)), *pair(_ERRORS[0], as_issued)]
    if verification.is_weekly and np.isnan(errors).all():
        return None, None
    return errors, _hit_share(library, verification, part, as_issued)


def _outcome(scope: Scope, library: Library, publication: Row, parts: list[_Scored]) -> Outcome:
    issued = lookup.find(scope, publication.run_id)
    forecast = issued.artifact("forecast.nc")
    assert forecast is not None
    method = forecast.facts["headline_source"]
    return Outcome(
        **dict(parts[0].result),
        version=publication.version,
        method=method,
        method_name=method_name(method),
        normal_years=answers.normal_of(library, issued, ""),
        adjusted=publication.adjusted is not None,
        published_at=publication.created_at,
        periods=[
            PeriodOutcome(**dict(each.result), period=each.part.period)
            for each in parts
            if each.part.period and each.errors
        ],
    )


def _totals(parts: list[_Scored]) -> Totals:
    return Totals(
        waiting=sum(not each.errors for each in parts),
        real_time=_scores([each.errors for each in parts if each.errors and not each.late]),
        overall=_scores([each.errors for each in parts if each.errors]),
    )


def _hit_share(library: Library, verification: lookup.Found, part: str, source: str) -> float | None:
    def cut(whole: xr.Dataset) -> xr.Dataset:
        return whole[["probability", "observed_category"]].sel(source=source).isel({case_dim(whole): 0})

    pairs = library.read(verification, "hindcast", part, cut)
    places = Places(pairs["observed_category"])
    said, seen = places.flatten(favoured(pairs["probability"])), places.flatten(pairs["observed_category"])
    weights = places.weights() * (said >= 0) * (seen >= 0)
    return float(weights[said == seen].sum() / weights.sum()) if weights.any() else None


def _scores(errors: list[list[float]]) -> Scores:
    """Errors are summed over forecasts before they are compared, as a mean of ratios would favour easy years."""
    table = np.array(errors).reshape(-1, 4, 2)

    def skill(pairs: np.ndarray) -> float | None:
        forecast, climatology = pairs[np.isfinite(pairs).all(axis=1)].sum(axis=0)
        return float(1 - forecast / climatology) if climatology > 0 else None

    rpss, msss, crpss, issued_rpss = (skill(table[:, number]) for number in range(4))
    return Scores(rpss=rpss, msss=msss, crpss=crpss, issued_rpss=issued_rpss)
