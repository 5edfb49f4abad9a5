"""Verification scores on xarray objects, all called as `score(forecast, observed, *, dim, weights)`.

- `dim` names the dimensions to score over; by default all of them. The others broadcast and are kept.
- `weights` broadcast against the data, such as the cosine of latitude. They must not be negative.
- Labels are matched, and those that only one side has are left out.
- A pair with a gap on either side, or with a missing or zero weight, is left out. Each result has a coordinate
  `sample_size` that counts the pairs used. A score that is undefined, as with no pairs, is NaN.
- Dask arrays stay lazy.

To put several scores in one dataset, first `drop_vars("sample_size")`: xarray would compute and compare the counts.
"""

from tercile_verify.scores import *  # noqa: F403
from tercile_verify.scores import __all__ as __all__
