"""What a table's variable measures, and in which units: by its producer, its words, the run, or its values."""

import re
from typing import Literal

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.data_files import DataFile
from tercile_ingest.meaning.producers import Convention
from tercile_ingest.meaning.roles import words
from tercile_ingest.meaning.tables.series import Series
from tercile_ingest.meaning.units import conversion, is_known, units_in
from tercile_ingest.meaning.vocabulary import Quantity, is_variable, quantity_named, rules_out_rain, says_nothing
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices, listed

Step = Literal["days", "parts of months", "months"]
_SAMPLED = 200_000


def measured(
    name: str,
    series: list[Series],
    values: Array,
    convention: Convention | None,
    file: DataFile,
    notices: Notices,
    *,
    step: Step,
) -> tuple[Quantity, str]:
    if series[0].is_probability:
        return "other", "1"
    if convention and not (file.options.units or series[0].units):
        notices.add(
            "producer_convention",
            f"{file.name}: {name} is read as {convention.producer}'s, in {convention.units}{_codes(convention)}.",
            "info",
        )
        return convention.quantity, convention.units
    block, unnamed = series[0].block, says_nothing(name)
    context = (block.title, block.sheet.name, " ".join(map(str, block.header[:20])), block.sheet.file_name)
    quantity = quantity_named(name, *(context if unnamed else ()))
    units = file.options.units or _labelled_units(name, series, quantity, file)
    if is_known(units):
        by_units = conversion(units, "rainfall" if unnamed or file.options.units else quantity).quantity
        return (by_units if quantity == "other" or unnamed else quantity), units
    # Days of rain under a heading that is not known would otherwise be averaged.
    if quantity == "other" and not units and (unnamed or step != "months") and not rules_out_rain(name):
        hinted = unnamed and any(map(rules_out_rain, context[::3]))
        quantity = _guessed(values, file, notices, step, may_be_rain=not hinted)
    if not units and quantity != "other":
        units = "mm" if quantity == "rainfall" else "degC"
        notices.add(
            "units_assumed",
            f"{file.name}: no units are given, so {units} is assumed ({file.option('units', 'UNITS')}).",
            "info",
        )
    return quantity, units


def _codes(convention: Convention) -> str:
    return "".join(
        f", with {code:g} for {meaning}"
        for codes, meaning in ((convention.missing, "a gap"), (convention.zero, "a trace"))
        for code in codes
    )


def _labelled_units(name: str, series: list[Series], quantity: Quantity, file: DataFile) -> str:
    titled = {id(one.block): one for one in series if not one.units}
    labels = {one.units for one in series} | {_titled_units(name, one, quantity) for one in titled.values()}
    labels -= {""}
    if len({conversion(units, "rainfall") for units in labels}) > 1:
        raise InputError(f"{file.name} gives {name} in {listed(sorted(labels))}. Use one unit throughout.")
    return min(labels, default="")


def _titled_units(name: str, series: Series, quantity: Quantity) -> str:
    """From the line of the title that begins with the variable's name, or else from any that suits what it measures."""
    block = series.block
    if own := [
        line for line in block.title_lines if not says_nothing(name) and f"{words(line)} ".startswith(f"{words(name)} ")
    ]:
        return units_in(own[-1])
    if quantity == "other" and is_variable(name) and not says_nothing(name) and "anom" not in words(name):
        return ""
    found = filter(None, map(units_in, (*block.title_lines, block.sheet.name)))
    return next(
        (
            units
            for units in found
            if quantity in ("other", conversion(units, "rainfall").quantity) or says_nothing(name)
        ),
        "",
    )


def _guessed(values: Array, file: DataFile, notices: Notices, step: Step, *, may_be_rain: bool) -> Quantity:
    values = values[:: 1 + values.size // _SAMPLED]
    remedy = f"If it is not, give its units, as in {file.option('units', 'degC')}."
    if step != "months" and file.expected == "rainfall":
        notices.add("quantity_assumed", f"{file.name}: the variable is not named, so it is taken as rainfall. {remedy}")
        return "rainfall"
    if may_be_rain and _look_like_rain(values[np.isfinite(values)], daily=step == "days"):
        notices.add("quantity_assumed", f"{file.name}: the variable is not named, and looks like rainfall. {remedy}")
        return "rainfall"
    if step != "months" and not file.expected and not file.options.daily:
        message = (
            "what it measures is not known, so it is averaged to months. If it is rainfall, pass "
            f"{file.option('units', 'mm')}."
        )
        notices.add("quantity_assumed", f"{file.name}: {message}")
    return "other"


def _look_like_rain(values: Array, *, daily: bool) -> bool:
    """Rain is never negative, but for traces and codes such as -1 or -77. An index that is mostly positive can be."""
    rain, negative = values[values >= 0], np.unique(values[values < 0])
    if not rain.size or rain.size < 0.98 * values.size:
        return False
    if any(
        -value > max(1, 0.05 * rain.mean()) and not re.fullmatch(r"-(\d)(\.?\1)*", f"{value:g}") for value in negative
    ):
        return False
    if daily:
        skewed = rain.std() > 0.7 * rain.mean() and rain.mean() > 1.15 * np.median(rain) and np.quantile(rain, 0.05) < 1
        return bool(np.mean(rain == 0) > 0.2 or skewed)
    return bool(rain.max() > 60 and rain.std() > 0.35 * rain.mean())
