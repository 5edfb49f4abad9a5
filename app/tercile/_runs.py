"""The Python functions that start a run, one for each kind."""

import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Protocol

from pydantic import ValidationError

from tercile._fields import with_lists
from tercile._files import File, as_file, single_file
from tercile._result import Result, check_output_folder
from tercile_shared.errors import InputError
from tercile_shared.fetching import PROVIDER_PREFIX
from tercile_shared.notices import Notice
from tercile_shared.read_options import ReadOptions
from tercile_shared.specs import SPECS, RunSpec
from tercile_shared.specs.base import explain

PathLike = str | os.PathLike[str]
OnProgress = Callable[[float, str], None]

DOWNLOADS = Path("downloads")
_STORED_REFERENCE = re.compile(r"(series|provider):.+|[0-9a-f]{20}")


class Platform(Protocol):
    def upload(self, path: Path, options: ReadOptions) -> str: ...
    def execute(self, spec: RunSpec) -> Result: ...


def forecast(
    observations: Any, models: Mapping[str, Any] | None = None, *, out: PathLike | None = None, **options: Any
) -> Result:
    """Make a seasonal multi-model forecast, with its hindcasts, skill, maps and report.

    Args:
        observations: A path, a `tercile.File` or an xarray object; so is every other input. `"provider:ENTRY"`
            downloads what the run needs from that entry of the catalogue.
        models: Each model's name, with one input or a list of them (hindcasts, then forecasts). They may be left
            out where `predictors`, such as SST, are given in the same form.
        out: A folder to write the results to.
        **options: Any field of the run's specification, such as `methods=["best"]`, `targets=["OND"]` or
            `figures=False`. Also `model_dir`, a folder whose files are grouped into models by themselves; `data`, a
            folder that keeps prepared inputs for later runs; and `progress`, a function that is called with the
            fraction done and a message.

    Raises:
        InputError: For input that cannot be used. Nothing has been written.
    """
    return run_kind("seasonal", out=out, observations=observations, models=models, **options)


def weekly(observations: Any, models: Mapping[str, Any], *, out: PathLike | None = None, **options: Any) -> Result:
    """Forecast weeks 1 to 4, or dekads, from reforecasts and daily data. The arguments are as for `forecast`."""
    return run_kind("weekly", out=out, observations=observations, models=models, **options)


def intraseasonal(
    observations: Any, models: Mapping[str, Any], *, out: PathLike | None = None, **options: Any
) -> Result:
    """Verify and combine forecasts of BSISO or the MJO. The arguments are as for `forecast`."""
    return run_kind("intraseasonal", out=out, observations=observations, models=models, **options)


def superensemble(
    observations: Any = None, models: Mapping[str, Any] | None = None, *, out: PathLike | None = None, **options: Any
) -> Result:
    """Combine daily weather forecasts, from grids or from one `table`. The arguments are as for `forecast`."""
    return run_kind("superensemble", out=out, observations=observations, models=models, **options)


def perturb(analysis: Any = None, *, out: PathLike | None = None, **options: Any) -> Result:
    """Run the singular-vector ensemble from an 850 hPa analysis. The arguments are as for `forecast`."""
    return run_kind("perturbation", out=out, analysis=analysis, **options)


def verify(observations: Any, forecasts: Any, *, out: PathLike | None = None, **options: Any) -> Result:
    """Score forecasts that were made elsewhere, or earlier by Tercile. The arguments are as for `forecast`."""
    return run_kind("verification", out=out, observations=observations, forecasts=forecasts, **options)


def run_kind(
    kind: str, *, out: PathLike | None, data: PathLike | None = None, progress: OnProgress | None = None, **fields: Any
) -> Result:
    with tempfile.TemporaryDirectory(prefix="tercile-") as scratch:
        spec, files, notices = build_spec(kind, fields, Path(scratch))
        with local_platform(data, progress) as platform:
            return run(platform, spec, files, out, notices)


def build_spec(kind: str, fields: Mapping[str, Any], scratch: Path) -> tuple[RunSpec, dict[str, File], list[Notice]]:
    """A specification from Python values, the files behind references that are not paths, and what was decided."""
    files: dict[str, File] = {}

    def plain(value: Any, name: str) -> Any:
        if isinstance(value, File) or hasattr(value, "to_netcdf"):
            files[reference := f"{name} #{len(files) + 1}"] = as_file(value, scratch, name)
            return reference
        if isinstance(value, Mapping):
            return {key: plain(item, str(key)) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [plain(item, name) for item in value]
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    if kind not in SPECS:
        raise InputError(f"There is no kind of run called {kind!r}. There are: {', '.join(SPECS)}.")
    spec_type, given = SPECS[kind], dict(fields)
    folder = given.pop("model_dir", None) if kind == "seasonal" else None
    values = {name: plain(value, name) for name, value in given.items() if value is not None}
    for name in values.keys() & spec_type.model_fields.keys():
        values[name] = with_lists(spec_type.model_fields[name].annotation, values[name])
    notices: list[Notice] = []
    if folder is not None:
        from tercile._model_dir import add_models

        notices = add_models(as_file(folder, scratch, "model_dir"), values, files)
    try:
        return spec_type.model_validate(values), files, notices
    except ValidationError as error:
        raise InputError(explain(error.errors())) from error


def run(
    platform: Platform, spec: RunSpec, files: Mapping[str, File], out: PathLike | None, notices: Sequence[Notice] = ()
) -> Result:
    """`notices` are of what was decided in making the specification."""
    if out is not None:
        paths = [file.path for file in _local_files(spec, files).values()]
        check_output_folder(Path(out).expanduser(), spec.kind, paths)
    try:
        with tempfile.TemporaryDirectory(prefix="tercile-") as scratch:
            result = platform.execute(with_uploads(platform.upload, spec, files, Path(scratch)))
    except InputError as error:
        error.notices[:0] = notices
        raise
    if notices:
        result = _with_notices(result, notices)
    if out is not None:
        result.save(out)
    return result


def _with_notices(result: Result, notices: Sequence[Notice]) -> Result:
    manifest = result._manifest.model_copy(update={"notices": [*notices, *result.notices]})
    return Result(manifest, lambda name, path: (result._folder / name).replace(path))


def with_uploads(
    upload: Callable[[Path, ReadOptions], str], spec: RunSpec, files: Mapping[str, File], scratch: Path
) -> RunSpec:
    """Store every local file, once all are known to exist, and refer to them by their datasets' ids."""
    local = _local_files(spec, files)
    paths = {reference: single_file(file.path, scratch) for reference, file in local.items()}
    ids = {reference: upload(path, local[reference].options) for reference, path in paths.items()}
    return spec.with_references(lambda reference: ids.get(reference, reference))


@contextmanager
def local_platform(data: PathLike | None, progress: OnProgress | None) -> Iterator[Platform]:
    from tercile._local import LocalPlatform, local_settings

    with tempfile.TemporaryDirectory(prefix="tercile-", ignore_cleanup_errors=True) as scratch:
        settings = local_settings(Path(scratch if data is None else data).expanduser())
        if data is None and settings.downloads_dir is None:
            # They must outlast this run.
            settings.downloads_dir = DOWNLOADS
        with closing(LocalPlatform(settings, keep=data is not None, on_progress=progress)) as platform:
            yield platform


def _local_files(spec: RunSpec, files: Mapping[str, File]) -> dict[str, File]:
    local = {
        reference: files.get(reference) or File(reference)
        for reference in spec.references()
        if not _STORED_REFERENCE.fullmatch(reference) or Path(reference).exists()
    }
    if stored := [reference for reference in files if reference not in local]:
        if stored[0].startswith(PROVIDER_PREFIX):
            raise InputError(f"{stored[0]} takes no read options. Set its units in the catalogue of providers instead.")
        raise InputError(f"{stored[0]} is stored with its own read options. Change them on its page in the dashboard.")
    return local
