"""The manual's examples run, and it names every method and score."""

import re
from pathlib import Path
from typing import get_args

import pytest

from tercile import scores
from tercile_shared.specs.seasonal import Method

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(("page", "names"), [("methods.md", get_args(Method)), ("scores.md", scores.__all__)])
def test_the_page_is_complete_and_its_example_runs(page, names):
    text = (DOCS / page).read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"`{re.escape(name)}[`(]", text)] == []
    (example,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    exec(example, {})
