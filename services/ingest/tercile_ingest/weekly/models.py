"""One model's members for each case and period, at a run's places. Files are read a few starts at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.geography.places import Places
from tercile_ingest.geography.regrid import Weights
from tercile_ingest.meaning.dates import DAY
from tercile_ingest.meaning.steps import Steps, steps_of
from tercile_ingest.seasonal.gather import VALUES_AT_ONCE, windowed
from tercile_ingest.seasonal.seasons import Window
from tercile_ingest.seasonal.sources import Source
from tercile_ingest.weekly.cases import Period, latest_before
from tercile_ingest.weekly.members import Ensemble, Runs, joined
from tercile_shared.kernels import blocks
from tercile_shared.notices import Notices, listed

# In mm. Packing alone leaves a total since the start up to about a tenth of this below the one before.
_REAL_FALL = 1.0


@dataclass
class ModelFile:
    array: xr.DataArray
    steps: Steps
    window: Window
    weights: Weights

    @cached_property
    def days(self) -> Array:
        return np.asarray(self.array["start"].values.astype("datetime64[D]"))

    def read(self, starts: Array, leads: Array) -> Iterator[tuple[int, Array]]:
        """Each of these starts' position, and its values by (lead, member, cell)."""
        members = self.array.sizes.get("member", 1)
        cells = int(np.prod([positions.size for positions in self.window.values()]))
        for block in blocks(starts.size, max(1, VALUES_AT_ONCE // (leads.size * members * cells))):
            values = self.array.variable.isel({"start": starts[block], "lead": leads} | self.window).values
            yield from zip(starts[block].tolist(), values.reshape(-1, leads.size, members, cells), strict=True)

    @cached_property
    def held(self) -> Array:
        """The positions of the starts that have values. Providers list others too, full of gaps."""
        held, count = np.zeros(self.days.size, bool), self.array.sizes["lead"]
        # One lead settles it for nearly every start that has any.
        for leads in (np.array([min(1, count - 1)]), np.unique(np.linspace(0, count - 1, 5).astype(int))):
            for at, values in self.read(np.flatnonzero(~held), leads):
                held[at] = np.isfinite(values[..., self.weights.cells]).any()
        return np.flatnonzero(held)


@dataclass
class Model:
    source: Source
    places: Places
    notices: Notices
    _falls: dict[str, float] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.source.name

    @cached_property
    def _files(self) -> list[ModelFile]:
        steps, files = iter(steps_of(self.source.arrays, self.notices)), []
        for stack in self.source.stacks:
            window, weights = windowed(stack.space, {"own": self.places.weights(stack.space)})
            files += [ModelFile(array, next(steps), window, weights["own"]) for array in stack.arrays]
        return files

    @cached_property
    def starts(self) -> Array:
        return np.unique(np.concatenate([file.days[file.held] for file in self._files]))

    def files_at(self, case: np.datetime64) -> list[ModelFile]:
        """Those with the start that serves a case."""
        (start,) = latest_before(self.starts, np.array([case]))
        return [file for file in self._files if start in file.days[file.held]]

    def step_days(self, case: np.datetime64) -> float:
        """The days in each value, where that is labelled as a total of its own; else 1."""
        steps = [file.steps for file in self.files_at(case) if file.steps.kind == "total"]
        return max([1.0, *(float((each.ends - each.begins).max()) / 24 for each in steps)])

    def ensembles(
        self, cases: Array, periods: Sequence[Period], progress: Callable[[float], None]
    ) -> dict[int, Ensemble]:
        """By the position of each case that it has a start for."""
        own, found = latest_before(self.starts, cases), defaultdict(list)
        done, total = 0, sum(int(np.isin(own, file.days[file.held]).sum()) for file in self._files)
        for file in self._files:
            for case, runs in self._runs(file, own, periods):
                found[case].append(runs)
                progress(min((done := done + 1) / total, 1))
        self._tell()
        return {case: joined(self.name, found.pop(case), self.notices) for case in sorted(found)}

    def _runs(self, file: ModelFile, own: Array, periods: Sequence[Period]) -> Iterator[tuple[int, Runs]]:
        """`own` is the start that serves each case."""
        recipes = {
            at: {
                case: [file.steps.weights((p.first[case] - own[case]) // DAY, p.days[case]) for p in periods]
                for case in np.flatnonzero(own == file.days[at]).tolist()
            }
            for at in file.held[np.isin(file.days[file.held], own)].tolist()
        }
        used = [w != 0 for by_case in recipes.values() for each in by_case.values() for w in each if w is not None]
        if not used:
            return
        leads = np.flatnonzero(np.any(used, axis=0))
        for at, values in file.read(np.array(list(recipes)), leads):
            for case, each in recipes[at].items():
                cells = np.full((values.shape[1], len(periods), values.shape[2]), np.nan, np.float32)
                for number, weights in enumerate(each):
                    if weights is not None:
                        cells[:, number] = self._combined(file, values, weights[leads], periods[number].name)
                yield case, Runs(file.array, at, file.weights(cells).astype(np.float32))

    def _combined(self, file: ModelFile, values: Array, weights: Array, period: str) -> Array:
        """A gap in any step that counts leaves a gap."""
        found = np.einsum("l,lmc->mc", weights[weights != 0], values[weights != 0])
        if file.steps.kind != "from_start" or file.array.attrs.get("anomaly"):
            return np.asarray(found)
        if (fall := -np.fmin.reduce(found[:, file.weights.cells], axis=None)) > _REAL_FALL:
            self._falls[period] = max(self._falls.get(period, 0), fall)
        return np.asarray(np.maximum(found, 0))

    def _tell(self) -> None:
        if self._falls:
            self.notices.add(
                "totals_fall",
                f"{self.name}: in {listed(list(self._falls))}, some totals since the start fall, by up to "
                f"{max(self._falls.values()):.0f} mm, as they do where a model changes to a coarser grid. Those cells "
                "count as dry, and the model's raw rainfall there is less sure.",
            )
        moments = np.concatenate([file.array["start"].values[file.held] for file in self._files])
        if (hours := np.unique((moments - moments.astype("datetime64[D]")) // np.timedelta64(1, "h"))).any():
            self.notices.add(
                "start_hour",
                f"{self.name}: its runs start at {listed([f'{hour:02d}' for hour in hours])} UTC, and each one's days "
                "are counted from its own hour. Runs of one day are members of one ensemble.",
                "info",
            )
