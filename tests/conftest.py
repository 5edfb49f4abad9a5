import os
from pathlib import Path

import pytest

from tests.support import unavailable


@pytest.fixture(scope="session")
def real_data():
    """The folder of real files. Tests that use it are marked `realdata`."""
    folder = Path(os.environ.get("TERCILE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        unavailable(f"no real data in {folder}; set TERCILE_TEST_DATA")
    return folder
