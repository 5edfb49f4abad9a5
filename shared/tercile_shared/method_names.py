"""What people call the methods. The codes stay in flags, the API and files."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

# The command loads the specifications, which import this, and must start without numpy.
if TYPE_CHECKING:
    import xarray as xr

METHOD_NAMES: dict[str, dict[str, str]] = {
    "seasonal": {
        "best": "Pooled regression",
        "smm": "Simple multi-model mean",
        "wam": "Weighted multi-model mean",
        "pcr": "Principal component regression",
        "anomaly_mean": "Mean of anomalies",
        "smm+wam": "Simple + weighted means",
        "smm+pcr": "Simple mean + PC regression",
        "wam+pcr": "Weighted mean + PC regression",
        "smm+wam+pcr": "Both means + PC regression",
        "cca": "Canonical correlation analysis",
        "count": "Member counting",
        "gaussian": "Normal fit to the members",
        "calibrated": "Calibrated ensemble",
        "hybrid": "Hybrid through an index",
        "smm+hybrid": "Simple mean + hybrid",
    },
    "weekly": {"best": "Pooled regression", "elr": "Extended logistic regression", "count": "Member counting"},
    "superensemble": {
        "best": "Regularised superensemble",
        "superensemble": "Classical superensemble",
        "bias_removed_mean": "Bias-removed mean",
        "mean": "Plain mean",
    },
    "intraseasonal": {"best": "Corrected, weighted mean", "mean": "Plain mean"},
    "perturbation": {"ensemble_mean": "Ensemble mean", "control": "Control run", "persistence": "Persistence"},
}
"""By kind of run, then code."""
_TERCILE_METHODS = METHOD_NAMES["weekly"] | METHOD_NAMES["seasonal"]


def method_name(code: str, kind: str = "seasonal") -> str:
    """For a label that is known to be a method's. Use `source_names` where it could be a model's."""
    return METHOD_NAMES.get(kind, _TERCILE_METHODS).get(code) or _TERCILE_METHODS.get(code, code)


def source_names(result: "xr.Dataset", kind: str = "seasonal") -> dict[str, str]:
    """The name of each label of a result's `source`. A model keeps what its user called it, even a method's code."""
    codes = [str(code) for code in result["source"].values]
    kinds = result["source_kind"].values if "source_kind" in result.coords else ["method"] * len(codes)
    return {
        code: method_name(code, kind) if what == "method" else code.capitalize() if what == "baseline" else code
        for code, what in zip(codes, kinds, strict=True)
    }


def with_code(name: str, code: str) -> str:
    """For tables and lists, where a reader may need the code for a flag or a file."""
    return name if name.casefold() == code.casefold() else f"{name} ({code})"


def labelled(names: Mapping[str, str]) -> Callable[[dict[str, Any]], None]:
    """A field's `json_schema_extra`, which gives a form the names of its choices as `x-labels` beside the `enum`."""

    def add(schema: dict[str, Any]) -> None:
        choices = schema.get("items", schema)
        choices["x-labels"] = {code: names[code] for code in choices["enum"]}

    return add
