"""What a seasonal run reads. Nothing is opened until it is needed, so a run that was prepared before opens no file."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
import xarray as xr

from tercile_ingest.formats.code_pages import with_hints
from tercile_ingest.geography.boundaries import read_boundaries
from tercile_ingest.geography.places import Box, GridPlaces, NamedPlaces, Places, around, common_grid, cropped
from tercile_ingest.geography.regional import NO_OVERLAP, RegionPlaces
from tercile_ingest.geography.regions import Region, make_regions
from tercile_ingest.geography.regrid import Grid
from tercile_ingest.meaning.names import match_names
from tercile_ingest.meaning.tables.station_lists import Located, read_positions
from tercile_ingest.seasonal.indices import IndexPlaces
from tercile_ingest.seasonal.sources import Source, as_models, as_source, observed_column, open_files
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile, Job
from tercile_shared.notices import Notices, listed
from tercile_shared.specs.base import BaseSpec
from tercile_shared.specs.seasonal_inputs import SeasonalInputs

_MOST_CELLS_KEPT_WHOLE = 250_000


@dataclass
class Inputs:
    job: Job[BaseSpec]
    spec: SeasonalInputs
    notices: Notices = field(default_factory=Notices)

    @cached_property
    def observed(self) -> Source:
        files = self._local(self.spec.observations)
        theirs = {file.sha256 for references in self.spec.models.values() for file in self.job.files(*references)}
        shared, name = any(file.sha256 in theirs for file in files), files[-1].name
        arrays = [observed_column(array, name, self.notices, shared=shared) for array in self._open_observed(files)]
        observed, forecast = as_source(name, arrays), self.model_quantity
        if forecast and observed.quantity not in (forecast, "other"):
            self.notices.add("other_variable", f"{name} holds {observed.quantity}, but the models hold {forecast}.")
        return observed

    @cached_property
    def models(self) -> list[Source]:
        return as_models(self._model_arrays, self.spec.members, self.observed)

    @property
    def models_alone(self) -> list[Source]:
        """For when the observations are still to be downloaded."""
        return as_models(self._model_arrays, self.spec.members)

    @cached_property
    def predictors(self) -> list[Source]:
        arrays = {
            name: open_files(self.job.files(*references), self.notices, "temperature")
            for name, references in self.spec.predictors.items()
        }
        return as_models(arrays, self.spec.members)

    @cached_property
    def sst(self) -> Source | None:
        if self.spec.sst is None:
            return None
        files = self.job.files(self.spec.sst)
        arrays = open_files(files, self.notices, "temperature")
        return as_source(
            files[-1].name, [observed_column(a, files[-1].name, self.notices, shared=False) for a in arrays]
        )

    @property
    def quantity(self) -> str:
        """Anomalies of rainfall may be negative and have no percent departure, so they do not count as rainfall."""
        quantity = self.observed.quantity
        return "other" if quantity == "rainfall" and self.observed.first.attrs.get("anomaly") else quantity

    @property
    def variable(self) -> str:
        name, quantity = str(self.observed.first.attrs["long_name"]), self.observed.quantity
        return quantity if self.quantity == "rainfall" or (name == "value" and quantity != "other") else name

    @cached_property
    def regions(self) -> list[Region]:
        spec = self.spec
        if spec.regions is None:
            return []
        boundaries = read_boundaries(self._hinted(self.job.files(spec.regions)[-1], self.model_box), self.notices)
        return make_regions(boundaries, self.notices, spec.region_field, spec.zone_field, spec.zones, spec.country)

    @cached_property
    def observed_places(self) -> Places:
        """Where the observations are read: their own places if these are then averaged into regions."""
        stack = self.observed.stacks[-1]
        if isinstance(stack.space, Grid):
            if self.spec.places != "stations":
                for file in self.job.files(self.spec.stations)[-1:] if self.spec.stations else ():
                    message = (
                        f"{stack.name} is a grid, so {file.name} is not used. To forecast for its stations, "
                        "pass --places stations."
                    )
                    self.notices.add("file_unused", message)
                return GridPlaces(self._needed_part(stack.space))
            if self.spec.stations is None:
                raise InputError(f"{stack.name} is a grid. To forecast for stations, list them with --stations.")
            return NamedPlaces(*self._positions)
        if self.spec.places == "grid":
            raise InputError(f"{stack.name} holds stations, so there is no grid to forecast for. Leave out --places.")
        return self._stations(stack.space, stack.first)

    @cached_property
    def places(self) -> Places:
        if not self.regions or self.spec.places in ("grid", "stations"):
            return self.observed_places
        return RegionPlaces(self.regions, self.observed_places)

    @cached_property
    def field(self) -> GridPlaces | None:
        box = self.spec.field_box or (self.places.box and around(self.places.box))
        return _common(self.models, box, "field_", required=self.spec.field_box is not None) if box else None

    @cached_property
    def predictor_field(self) -> GridPlaces | None:
        grids = [source for source in self.predictors if source.is_grid]
        return _common(grids, self.spec.predictor_box, "predictor_", required=True)

    @cached_property
    def sst_field(self) -> GridPlaces | None:
        return _common([self.sst], self.spec.predictor_box, "sst_", required=False) if self.sst else None

    @property
    def index_models(self) -> list[Source]:
        """Without predictors the models forecast the indices, unless those are of SST and the models of rainfall."""
        return [model for model in self.models if self.indices and not (self.sst and model.quantity == "rainfall")]

    @cached_property
    def local_indices(self) -> IndexPlaces | None:
        """The user's areas that are of the run's own variable, where the others are of SST."""
        boxes, polygons = self._own_areas(local=True)
        return IndexPlaces([], boxes, polygons) if boxes or polygons else None

    def _own_areas(self, *, local: bool) -> tuple[dict[str, Box], dict[str, Any]]:
        spec, polygons = self.spec, self._index_polygons
        if unknown := [name for name in spec.rainfall_indices if name not in spec.index_boxes | polygons]:
            raise InputError(
                f"--rainfall-index names {unknown[0]!r}, which is no --index-box and no polygon of --index-regions. "
                f"There are: {listed([*spec.index_boxes, *polygons]) or 'none'}."
            )
        apart = spec.rainfall_indices if spec.predictors or spec.sst else []
        boxes = {name: box for name, box in spec.index_boxes.items() if (name in apart) == local}
        return boxes, {name: polygon for name, polygon in polygons.items() if (name in apart) == local}

    @cached_property
    def _index_polygons(self) -> dict[str, Any]:
        if self.spec.index_regions is None:
            return {}
        boundaries = read_boundaries(self.job.files(self.spec.index_regions)[-1], self.notices)
        return {each.name: each.polygon for each in make_regions(boundaries, self.notices) if each.kind == "province"}

    @cached_property
    def indices(self) -> IndexPlaces | None:
        boxes, polygons = self._own_areas(local=False)
        if self.spec.indices or boxes or polygons:
            return IndexPlaces(list(self.spec.indices), boxes, polygons)
        if self.sst is None:
            return None
        space = self.sst.stacks[0].space
        if isinstance(space, Grid):
            self.notices.add("index_chosen", "No index was named, so nino34 is used (--index).", "info")
        return IndexPlaces(["nino34"] if isinstance(space, Grid) else space, {}, {})

    @cached_property
    def _model_arrays(self) -> dict[str, list[xr.DataArray]]:
        """A table that also holds the observations keeps their headings, but not their choice of a column."""
        observed = {file.sha256: file.options for file in self.job.files(self.spec.observations)}

        def headed(file: InputFile) -> InputFile:
            if (given := observed.get(file.sha256)) is None:
                return file
            variable = None if file.options.variable == given.variable else file.options.variable
            changes = {"columns": file.options.columns or given.columns, "variable": variable}
            return replace(file, options=file.options.model_copy(update=changes))

        files = {name: list(map(headed, self.job.files(*refs))) for name, refs in self.spec.models.items()}
        return {name: self._open_model(each) for name, each in files.items()}

    def _open_observed(self, files: list[InputFile]) -> list[xr.DataArray]:
        return open_files(files, self.notices, self.model_quantity)

    def _open_model(self, files: list[InputFile]) -> list[xr.DataArray]:
        return open_files(files, self.notices)

    @property
    def model_quantity(self) -> str | None:
        quantities = {array.attrs["quantity"] for array in self._forecast_arrays} - {"other"}
        return quantities.pop() if len(quantities) == 1 else None

    def _local(self, reference: str) -> list[InputFile]:
        """Files of places' names, with the code pages that the run's own area and language make likely."""
        box: Box | None = (
            tuple(shapely.total_bounds([region.polygon for region in self.regions])) if self.regions else None
        )
        if box is None and self.spec.stations:
            box = NamedPlaces(*read_positions(self.job.files(self.spec.stations)[-1], Notices(), [])).box
        names = [region.name for region in self.regions]
        return [self._hinted(file, box or self.model_box, names) for file in self.job.files(reference)]

    def _hinted(self, file: InputFile, box: Box | None, names: Sequence[str] = ()) -> InputFile:
        spec = self.spec
        return with_hints(file, box=box, texts=[spec.title or "", spec.country, *spec.zones, file.name, *names])

    @property
    def model_box(self) -> Box | None:
        grids = (Grid(a["lat"].values, a["lon"].values) for a in self._forecast_arrays if "lat" in a.dims)
        return next((GridPlaces(grid).box for grid in grids), None)

    @property
    def _forecast_arrays(self) -> list[xr.DataArray]:
        return [array for arrays in self._model_arrays.values() for array in arrays]

    def _needed_part(self, grid: Grid) -> Grid:
        """The cells around the regions; or, of a very large grid, those that the first model covers."""
        if self.regions:
            if part := cropped(grid, tuple(shapely.total_bounds([region.polygon for region in self.regions]))):
                return part
            raise InputError(NO_OVERLAP)
        model = self.models[0].stacks[0].space if self.models else None
        if grid.lat.size * grid.lon.size <= _MOST_CELLS_KEPT_WHOLE or not isinstance(model, Grid) or model.is_cyclic:
            return grid
        self.notices.add("observations_cut", f"{self.observed.name} is cut to the models' domain.", "info")
        return cropped(grid, GridPlaces(model).box) or grid

    @cached_property
    def _positions(self) -> Located:
        assert self.spec.stations is not None
        space = self.observed.stacks[-1].space
        wanted = [] if isinstance(space, Grid) else space
        return read_positions(self._local(self.spec.stations)[-1], self.notices, wanted)

    def _stations(self, names: list[str], array: xr.DataArray) -> NamedPlaces:
        lat, lon = (array[a].values if a in array.coords else np.full(len(names), np.nan) for a in ("lat", "lon"))
        if self.spec.stations is not None:
            known, their_lat, their_lon = self._positions
            found = match_names(names, known)
            if (found < 0).all():
                raise InputError(f"The table of positions has none of the observed stations ({listed(names)}).")
            lat, lon = np.where(found >= 0, their_lat[found], lat), np.where(found >= 0, their_lon[found], lon)
        lacking = [name for name, at in zip(names, lat + lon, strict=True) if np.isnan(at)]
        if 0 < len(lacking) < len(names):
            self.notices.add("no_position", f"No position is given for {listed(lacking)} (--stations).")
        return NamedPlaces(names, lat, lon)


def _common(sources: list[Source], box: Box | None, prefix: str, *, required: bool) -> GridPlaces | None:
    spaces = [stack.space for source in sources for stack in source.stacks]
    grids = [space for space in spaces if isinstance(space, Grid)]
    if not grids or len(grids) < len(spaces):
        return None
    places = common_grid(grids, box, prefix)
    if places is None and required:
        raise InputError(
            f"{listed([s.name for s in sources])} have no grid cells in common within --{prefix[:-1]}-box."
        )
    return places
