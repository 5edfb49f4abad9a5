"""Matching the names that two files give to one place."""

import re

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_shared.months import plain


def name_key(name: str) -> str:
    """A name without its case, accents, spaces, punctuation or an id's leading zeros."""
    key = re.sub(r"[\s_.,'’`()\-\u200b-\u200d]", "", plain(name))
    return key.lstrip("0") if key.isdigit() else key


def match_names(wanted: list[str], have: list[str]) -> Array:
    """For each wanted name, its position among the others or -1. An exact match comes first."""
    exact = {name: position for position, name in enumerate(have)}
    loose = {name_key(name): position for position, name in enumerate(have)}
    return np.array([exact.get(name, loose.get(name_key(name), -1)) for name in wanted], np.int64)
