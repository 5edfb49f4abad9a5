"""The look of every figure. All palettes stay apart under the common kinds of colour blindness."""

import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

INK = "#1c2733"
MUTED = "#5b6875"
FAINT = "#dde2e7"
ALERT = "#b3400c"
# Okabe and Ito's palette without its yellow, then three of Paul Tol's muted colours.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933", "#332288")
_DASHES = ("-", "--", ":", "-.")

_SETTINGS: dict[Any, Any] = {
    "figure.dpi": 130,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    # A fixed height spares matplotlib from measuring every tick label to place the title.
    "axes.titley": 1.0,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=PALETTE),
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "hatch.linewidth": 0.5,
}
_LOCK = threading.RLock()


@contextmanager
def drawing() -> Iterator[None]:
    """Hold matplotlib, which is not thread-safe, and set our style over whatever the user's own settings are."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if not key.startswith("backend")}
    with _LOCK, mpl.rc_context(defaults | _SETTINGS):
        yield


def source_styles(names: Iterable[str], headline: str | None = None) -> dict[str, dict[str, Any]]:
    """Keywords for `Axes.plot` that tell sources apart. The headline source is dark and heavy."""
    styles: dict[str, dict[str, Any]] = {}
    turn = 0
    for name in names:
        if name == headline:
            styles[name] = {"color": INK, "linestyle": "-", "linewidth": 2.3, "zorder": 3}
        else:
            dashes = _DASHES[turn // len(PALETTE) % len(_DASHES)]
            styles[name] = {"color": PALETTE[turn % len(PALETTE)], "linestyle": dashes, "linewidth": 1.4}
            turn += 1
    return styles


@dataclass(frozen=True)
class Scale:
    """Stepped colours: `edges` between the steps, a colour map's name or colours to blend, and which ends are open."""

    edges: Sequence[float]
    colours: str | tuple[str, ...]
    label: str = ""
    extend: Literal["neither", "min", "max", "both"] = "both"

    @property
    def steps(self) -> int:
        return len(self.edges) - 1 + {"neither": 0, "both": 2}.get(self.extend, 1)

    @property
    def cmap(self) -> ListedColormap:
        named = isinstance(self.colours, str)
        blend = mpl.colormaps[str(self.colours)] if named else LinearSegmentedColormap.from_list("", self.colours)
        return ListedColormap(blend(np.linspace(0.06, 0.94, self.steps)))

    @property
    def norm(self) -> BoundaryNorm:
        return BoundaryNorm(list(self.edges), self.steps, extend=self.extend)


def sequential_scale(values: ArrayLike, colours: str = "YlGnBu", label: str = "") -> Scale:
    """Round steps over all but the most extreme values."""
    finite = _finite(values)
    low, high = np.percentile(finite, [2, 98]) if finite.size > 50 else (finite.min(), finite.max())
    if math.isclose(low, high, rel_tol=1e-6):
        high = low + (abs(low) or 1) / 10
    edges = np.asarray(MaxNLocator(9, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    if finite.min() >= 0 and np.median(finite) < high / 4:
        # Even steps would leave most of a skewed field, such as rainfall, in one colour.
        ladder = np.outer(10.0 ** (math.floor(math.log10(high)) + np.arange(-2, 1)), [1, 2, 3, 5]).ravel()
        edges = np.r_[0, ladder[ladder <= high][-8:]]
    return Scale(edges.tolist(), colours, label, "max" if edges[0] == 0 <= finite.min() else "both")


def diverging_scale(values: ArrayLike, colours: str = "RdBu_r", label: str = "", *, at_least: float = 0) -> Scale:
    """Round steps either side of a neutral one. `at_least` keeps trifling values from looking large."""
    reach = max(float(np.percentile(np.abs(_finite(values)), 98)), at_least) or 1.0
    step = np.diff(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, reach))[0]
    side = [float(f"{step * multiple:.6g}") for multiple in (0.5, 1, 2, 3, 4)]
    return Scale([-edge for edge in reversed(side)] + side, colours, label)


def _finite(values: ArrayLike) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    finite: np.ndarray = array[np.isfinite(array)]
    return finite if finite.size else np.zeros(1)
