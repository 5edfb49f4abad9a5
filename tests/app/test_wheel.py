import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]


def test_the_wheel_holds_every_file_of_the_seven_packages(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    packages = [ROOT / "app" / "tercile", ROOT / "shared" / "tercile_shared", *ROOT.glob("services/*/tercile_*")]
    files = {path.relative_to(package.parent) for package in packages for path in package.rglob("*") if path.is_file()}

    held = {name for name in zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist() if ".dist-info" not in name}
    assert len(packages) == 7
    assert held == {path.as_posix() for path in files if "__pycache__" not in path.parts}


def test_the_lock_pins_every_declared_dependency_within_its_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = [
        *project["dependencies"],
        *(line for extra in project["optional-dependencies"].values() for line in extra),
    ]
    pins = dict(re.findall(r"^([\w.-]+)==([^\s;]+)", (ROOT / "requirements.lock").read_text(), re.MULTILINE))

    for requirement in (item for item in map(Requirement, declared) if item.name != "tercile"):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier
