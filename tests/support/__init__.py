import os

import pytest


def unavailable(reason):
    """Skip a test whose server, browser or data is absent; in CI, fail it."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
