"""A finished run's results."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from tercile_shared.errors import InputError
from tercile_shared.notices import Notice
from tercile_shared.records import MANIFEST, PART_FOLDER, Manifest

if TYPE_CHECKING:
    import xarray as xr


class Result:
    """What a run made. Tercile creates these; each holds its own copy of the files for as long as it lives."""

    def __init__(self, manifest: Manifest, fetch: Callable[[str, Path], object]) -> None:
        self._manifest = manifest
        self._folder = Path(tempfile.mkdtemp(prefix="tercile-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        for name in manifest.files:
            path = _inside(self._folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            fetch(name, path)
        (self._folder / MANIFEST).write_text(manifest.model_dump_json(indent=2), encoding="utf-8")

    def __repr__(self) -> str:
        return f"<tercile.Result of {self.provenance['spec']['kind']} run {self.run_id}: {len(self.files)} files>"

    @property
    def run_id(self) -> str:
        return self._manifest.run_id

    @property
    def notices(self) -> list[Notice]:
        """Whatever the run assumed, dropped or doubts. Read them before you use the forecast."""
        return list(self._manifest.notices)

    @property
    def provenance(self) -> dict[str, Any]:
        """The version of Tercile, the full specification and the inputs' hashes."""
        return self._manifest.provenance.model_dump(mode="json")

    @property
    def files(self) -> list[str]:
        return list(self._manifest.files)

    @property
    def parts(self) -> list[str]:
        """The further periods or cases beside the main one, such as each month of a season."""
        return list(dict.fromkeys(name.split("/")[1] for name in self.files if name.startswith(PART_FOLDER)))

    @cached_property
    def forecast(self) -> "xr.Dataset":
        return self.dataset("forecast")

    @cached_property
    def hindcast(self) -> "xr.Dataset":
        return self.dataset("hindcast")

    @cached_property
    def skill(self) -> "xr.Dataset":
        return self.dataset("skill")

    def dataset(self, name: str, *, part: str | None = None) -> "xr.Dataset":
        """One of the netCDF files, by its name without `.nc`."""
        from tercile_shared.netcdf import read_netcdf

        file = f"{PART_FOLDER}{part}/{name}.nc" if part else f"{name}.nc"
        if file not in self.files:
            made = ", ".join(other for other in self.files if other.endswith(".nc"))
            raise InputError(f"This run made no {file}. It made: {made}.")
        return read_netcdf(self._folder / file)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write every file to a folder. The files of an earlier run there are replaced, and others left alone."""
        out = Path(folder).expanduser()
        kind = self.provenance["spec"]["kind"]
        check_output_folder(out, kind)
        outdated = set(_earlier_files(out)) - set(self.files)
        if kind == "intraseasonal":
            # On a day without data the last valid figure stays up.
            outdated = {name for name in outdated if not name.startswith("figures/")}
        out.mkdir(parents=True, exist_ok=True)
        # Copying first means that a full disk fails before anything is replaced.
        with tempfile.TemporaryDirectory(dir=out, prefix=".tercile-") as staging:
            shutil.copytree(self._folder, staging, dirs_exist_ok=True)
            for name in (*self.files, MANIFEST):
                (out / name).parent.mkdir(parents=True, exist_ok=True)
                (Path(staging) / name).replace(out / name)
        for name in outdated:
            _remove(_inside(out, name), out)


def check_output_folder(out: Path, kind: str, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a folder that cannot be written or where something would be lost."""
    existing = next(path for path in (out.absolute(), *out.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{out}: cannot write there, as {existing} is not a writable folder. Choose another folder.")
    earlier = _earlier_manifest(out)
    if earlier and (other := earlier.provenance.spec.get("kind")) != kind:
        raise InputError(f"{out} holds the results of a {other} run, which would be lost. Choose another folder.")
    stems = ("forecast", "hindcast", "skill", "weights", "ensemble", "diagnostics")
    endings = ("nc", "csv", "tsv", "xlsx", "geojson")
    written = [*_earlier_files(out), "regions.geojson", *(f"{stem}.{ending}" for stem in stems for ending in endings)]
    at_risk = {(out / name).resolve() for name in written}
    for path in inputs:
        if path.resolve() in at_risk:
            raise InputError(f"{path} is an input, and results in {out} could replace it. Choose another folder.")


def _earlier_manifest(out: Path) -> Manifest | None:
    try:
        return Manifest.model_validate_json((out / MANIFEST).read_bytes())
    except FileNotFoundError:
        return None
    except ValidationError as error:
        raise InputError(f"{out / MANIFEST} is not Tercile's, and would be lost. Choose another folder.") from error


def _earlier_files(out: Path) -> list[str]:
    earlier = _earlier_manifest(out)
    return earlier.files if earlier else []


def _inside(folder: Path, name: str) -> Path:
    relative = PurePosixPath(name)
    if relative.is_absolute() or ".." in relative.parts or "\\" in name or ":" in name:
        raise InputError(f"The result's file name {name!r} leads outside its folder.")
    return folder / relative


def _remove(path: Path, root: Path) -> None:
    path.unlink(missing_ok=True)
    for parent in path.parents:
        if parent == root or not parent.is_dir() or any(parent.iterdir()):
            return
        parent.rmdir()
