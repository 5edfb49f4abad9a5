"""The examples in the manual."""

import re
import shlex
from pathlib import Path

from typer.testing import CliRunner

from tercile._cli import app

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.S | re.M)
    assert found
    return found


def run_commands(page, more=lambda words: []):
    """Run a page's commands in the current folder. `more` gives further words for one, to make it quick."""
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)[1:]
        done = CliRunner().invoke(app, words + more(words))
        assert done.exit_code == 0, (line, done.output, done.exception)
