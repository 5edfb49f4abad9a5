"""Fits what people type to the shape of a specification's fields. Pydantic then checks the values."""

import glob
import os
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from tercile_shared.errors import InputError


def bare(annotation: Any) -> Any:
    """A type without its constraints and without `| None`."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return bare(arguments[0])
    if origin in (Union, UnionType) and len(kept := [kind for kind in arguments if kind is not NoneType]) == 1:
        return bare(kept[0])
    return annotation


def container(annotation: Any) -> Any:
    """`list`, `tuple` or `dict` for a field that holds several values."""
    return origin if (origin := get_origin(bare(annotation))) in (list, tuple, dict) else None


def with_lists(annotation: Any, value: Any) -> Any:
    """Let one value stand for a list of one, also among a mapping's values."""
    if container(annotation) is dict and isinstance(value, dict):
        return {key: with_lists(_item(annotation), item) for key, item in value.items()}
    if container(annotation) is list:
        items = value if isinstance(value, list) else [value]
        # A month is text, but 9 is a natural way to give one.
        return [str(item) if _item(annotation) is str and isinstance(item, int) else item for item in items]
    return value


def from_words(annotation: Any, words: list[str], flag: str) -> Any:
    """A field's value from the words that followed each use of its flag."""
    shape = container(annotation)
    if shape is dict:
        return {name: from_words(_item(annotation), [text], flag) for name, text in _pairs(words, flag).items()}
    if shape is list and container(_item(annotation)):
        return [from_words(_item(annotation), [word], flag) for word in words]
    return [item for word in words for item in _split(word)] if shape else words[-1]


def _item(annotation: Any) -> Any:
    return bare(get_args(bare(annotation))[-1])


def _pairs(words: list[str], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        name, _, text = (piece.strip() for piece in word.partition("="))
        if not (name and text):
            raise InputError(f"{flag} {word}: write it as NAME=VALUE, with commas between several values.")
        if name in pairs:
            raise InputError(f"{flag} {name} is given twice. Give it once, with commas between its values.")
        pairs[name] = text
    return pairs


def _split(word: str) -> list[str]:
    """Split at commas, and expand `*` in paths, which the shell leaves alone after `NAME=`."""
    if os.path.exists(word):  # noqa: PTH110 (Path.exists raises for a word too long to be a name)
        return [word]
    items = [item.strip() for item in word.split(",") if item.strip()]
    return [match for item in items for match in _matches(item) or [item]]


def _matches(pattern: str) -> list[str]:
    return sorted(glob.glob(os.path.expanduser(pattern))) if "*" in pattern else []  # noqa: PTH111, PTH207
