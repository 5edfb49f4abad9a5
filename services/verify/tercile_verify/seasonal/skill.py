"""All the scores of a set of hindcasts, as `skill.nc`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tercile_shared.forecast import Forecast
from tercile_shared.forecast.stored import SAMPLE_DIMS, Stored, case_dim, members_by_source
from tercile_shared.kernels import Array, map_tasks, one_blas_thread
from tercile_shared.places import Places
from tercile_shared.weeks import MJO_PHASES
from tercile_verify.scores.events import COST_LOSS, NEVER, THRESHOLDS
from tercile_verify.seasonal import area, resampling
from tercile_verify.seasonal.by_place import FALSE_DISCOVERY_RATE, place_scores
from tercile_verify.seasonal.distributions import QUINTILES, RANGES, Thresholds, distribution_scores, score_cases
from tercile_verify.seasonal.names import BY_PLACE, DATA_UNITS, WHOLE_AREA
from tercile_verify.seasonal.sample import Sample, Truth

_BYTES_FOR_SOURCES = 1e9
_BYTES_PER_CASE = 400
_WORTH_THREADS = 20_000
_MOST_PLACES_WITH_CURVES = 1000
_YEARLY = [f"yearly_{loss}{of}" for loss in ("rps", "squared_error", "crps") for of in ("", "_climatology")]


class _Scored(NamedTuple):
    scores: dict[str, Array]
    loss: Array
    reference: Array


class Skill:
    """`hindcast` has the variables of `hindcast.nc`. It may also give `climatology_sd(place)` to scale errors by.

    `members` holds those of the sources that have any, and `sample_of` sets each source beside its reference.
    """

    def __init__(
        self,
        hindcast: xr.Dataset,
        members: xr.Dataset | None = None,
        sample_of: Callable[[Truth, Forecast], Sample] = Sample.cross_validated,
    ) -> None:
        self.hindcast, everywhere = hindcast, Places.of(hindcast["observed"])
        observed = everywhere.flatten(hindcast["observed"].notnull().any(case_dim(hindcast)))
        # A week that is still to be observed keeps its places, and has no scores.
        self.places = everywhere.only(np.flatnonzero(observed)) if observed.any() else everywhere
        self.truth = Truth.of(hindcast, self.places)
        self.stored = Stored(hindcast, self.places, members_by_source(members or xr.Dataset(), hindcast["source"]))
        self.sources, self._sample_of = self.stored.sources, sample_of
        self._usual_crps: dict[int, Array] = {}

    def dataset(
        self,
        thresholds: Thresholds | None = None,
        progress: Callable[[float, str], None] = lambda fraction, message: None,
    ) -> xr.Dataset:
        thresholds = {dim: sorted(set(labels)) for dim, labels in (thresholds or {}).items() if len(labels)}
        cases = max(self.truth.observed.size, 1)
        threads = max(1, int(_BYTES_FOR_SOURCES / _BYTES_PER_CASE / cases)) if cases > _WORTH_THREADS else 1
        scored: list[_Scored] = []
        with np.errstate(all="ignore"), one_blas_thread():
            counts = self._year_counts()
            named = "lat" not in self.places.dims and self.places.example.size <= _MOST_PLACES_WITH_CURVES
            # Members can be most of the memory, so their sources go first and are then let go.
            order = sorted(self.sources, key=lambda source: source not in self.stored.members)
            samples = map(self._sample, order)
            tasks = ((sample, self._crps_of_usual(sample), thresholds, counts, named) for sample in samples)
            for source, result in zip(order, map_tasks(_score, tasks, threads), strict=True):
                self.stored.members.pop(source, None)
                scored.append(self._compact(result, scored))
                progress(len(scored) / len(self.sources), f"Scored {source}")
            scored = [scored[order.index(source)] for source in self.sources]
            found = {name: np.array([each.scores.pop(name) for each in scored]) for name in list(scored[0].scores)}
            _, losses, references = zip(*scored, strict=True)
            found |= resampling.comparisons(losses, references, self.truth, counts)
        variables = {name: self.variable(name, values) for name, values in found.items()}
        variables["observed_standard_deviation"] = self.places.label(
            self.truth.spread, [], "observed standard deviation", self.units
        )
        if self.truth.phases is not None:
            about = {"long_name": "number of starts in the phase", "units": "1"}
            variables["phase_starts"] = xr.Variable("phase", self.truth.phases.sum(axis=1), about)
        attrs = {"confidence": resampling.CONFIDENCE, "false_discovery_rate": FALSE_DISCOVERY_RATE}
        return xr.Dataset(variables, self._coords(thresholds), self.hindcast.attrs | attrs)

    @property
    def units(self) -> str:
        return str(self.hindcast.attrs.get("units", ""))

    def variable(self, name: str, values: Array) -> xr.Variable:
        """Label a score that is given for every source, and at the scored places if it is a map."""
        meaning = BY_PLACE.get(name) or WHOLE_AREA[name]
        dims, units = ("source", *meaning.dims), self.units if meaning.units == DATA_UNITS else meaning.units
        if name in BY_PLACE:
            return self.places.label(values, dims, meaning.long_name, units)
        return xr.Variable(dims, values, {"long_name": meaning.long_name, "units": units})

    def _compact(self, new: _Scored, earlier: list[_Scored]) -> _Scored:
        """Maps get the hindcasts' own precision, and sources with the same reference share one copy of it."""
        dtype, reference = self.hindcast["value"].dtype, earlier[-1].reference if earlier else new.reference
        maps = {
            name: each.astype(dtype) for name, each in new.scores.items() if name in BY_PLACE and each.dtype == float
        }
        alike = np.array_equal(reference, new.reference, equal_nan=True)
        return _Scored(new.scores | maps, new.loss, reference if alike else new.reference)

    def _sample(self, source: str) -> Sample:
        return self._sample_of(self.truth, self.stored[source])

    def _crps_of_usual(self, sample: Sample) -> Array:
        """Sources with the same training years have the same climatology."""
        key = id(sample.usual.reference)
        if sample.usual.kind != "normal_score" or key not in self._usual_crps:
            self._usual_crps[key] = score_cases(sample.usual, self.truth.observed).crps
        return self._usual_crps[key]

    def _year_counts(self) -> Array:
        """The same resamples serve every source, so that differences are paired."""
        headline = self._sample(str(self.hindcast.attrs.get("headline_source", self.sources[0])))
        means = self.truth.yearly_means(area.area_mean(headline.losses(), self.truth.weight))
        ranked, squared = means[:, 1] - means[:, 0]
        made = (self.hindcast["value"].notnull() | self.hindcast["probability"].isel(category=0).notnull()).any(
            "source"
        )
        scored = (self.places.flatten(made, case_dim(made)) & np.isfinite(self.truth.observed)).any(axis=1)
        scored = self.truth.yearly_sums(np.asarray(scored)) > 0
        return resampling.year_counts(
            np.where(scored, np.nan_to_num(np.where(np.isnan(ranked), squared, ranked)), np.nan)
        )

    def _coords(self, thresholds: Thresholds) -> dict[Any, Any]:
        unscored = ["index", "model", "start", *SAMPLE_DIMS]
        kept = dict(self.hindcast.drop_dims(unscored, errors="ignore").drop_vars("distribution").coords)
        axes = {
            "rival": (self.sources, "source compared with"),
            "bound": (["lower", "upper"], "end of the interval"),
            "probability_threshold": (np.append(THRESHOLDS, NEVER), "probability at which a warning is given"),
            "probability_bin": (area.BIN_CENTRES, "centre of the bin"),
            "place_probability_bin": (area.PLACE_BIN_EDGES[:-1], "lower edge of the bin"),
            "cost_loss": (COST_LOSS, "cost-loss ratio"),
            "range": (RANGES, "probability of the central range, in percent"),
            "quintile": (list(QUINTILES), "fifth of the normal's years"),
            **{dim: (np.array(labels, dtype=float), f"{dim} to exceed") for dim, labels in thresholds.items()},
        }
        if self.truth.year_of is not None:
            axes["year"] = (self.truth.years, "year of the starts")
        if self.truth.phases is not None:
            axes["phase"] = (list(MJO_PHASES), "phases of the MJO")
        return kept | {name: (name, labels, {"long_name": words}) for name, (labels, words) in axes.items()}


def _score(
    sample: Sample, usual_crps: Array, thresholds: Thresholds, counts: Array, with_place_curves: bool
) -> _Scored:
    truth, weight = sample.truth, sample.truth.weight
    with np.errstate(all="ignore"):
        losses, products = sample.losses(), area.anomaly_products(sample)
        of_distribution, crps = distribution_scores(sample, usual_crps, thresholds, counts)
        # Many weeks are too dry for terciles, and the few that have them must not speak for the rest.
        losses = losses if truth.year_of is None else np.concatenate([losses, crps[None]])
        found = place_scores(sample, losses)
        found |= area.area_scores(sample, losses, found) | area.curves(sample) | of_distribution
        found |= area.place_curves(sample) if with_place_curves else {}
        yearly = truth.yearly_means(area.area_mean(losses, weight))
        found |= dict(zip(_YEARLY[: 2 * len(losses)], yearly.reshape(2 * len(losses), -1), strict=True))
        fo, ff, oo = products
        found["area_anomaly_correlation"] = fo.sum() / np.sqrt(ff.sum() * oo.sum())
        found["yearly_pattern_correlation"] = fo / np.sqrt(ff * oo) * (1 if np.count_nonzero(weight) > 2 else np.nan)
        totals = np.nan_to_num(losses) @ weight
        found |= resampling.intervals(truth.yearly_sums(totals), products, area.roc_pairs(sample), counts)
        found |= resampling.by_phase("area_rpss", totals[0], truth, counts)
        found |= resampling.adjusted_scores(products, area.chance_correlation(sample), counts)
    return _Scored(found, losses[:, 0].astype(np.float32), losses[:, 1].astype(np.float32))
