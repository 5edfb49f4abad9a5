"""Everything public, one fact a line. `python -m tests.compatibility.public_names` adds new facts to the snapshot."""

import ast
import inspect
import tempfile
from pathlib import Path
from typing import get_args

import typer

import tercile
from tercile._cli import app
from tercile_shared import events
from tercile_shared.settings import Settings
from tests.support.gateway import Gateway

SNAPSHOT = Path(__file__).with_name("public_names.txt")


def _function(name, function):
    parameters = [item for item in inspect.signature(function).parameters.values() if item.name != "self"]
    variadic = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    needed = [item.name for item in parameters if item.default is item.empty and item.kind not in variadic]
    yield f"python {name} requires {needed}"
    for position, item in enumerate(parameters):
        if item.kind is item.POSITIONAL_OR_KEYWORD:
            yield f"python {name} takes {item.name} at {position}"
        else:
            yield f"python {name} takes {'**' * (item.kind in variadic)}{item.name}"


def _python(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from _python(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing):
        members = {*vars(thing), *getattr(thing, "model_fields", ())} - {"model_config"}
        # Only Tercile makes a Result.
        for member in (key for key in members if key[0] != "_" or (key == "__init__" and thing is not tercile.Result)):
            yield from _python(f"{name}.{member}", getattr(thing, member, None))
        yield f"python {name}"
    elif inspect.isfunction(thing):
        yield from _function(name, thing)
    else:
        yield f"python {name}"


def _command(name, command):
    yield f"command {name} requires {sorted(item.opts[0] for item in command.params if item.required)}"
    yield from (f"command {name} takes {flag}" for item in command.params for flag in item.opts + item.secondary_opts)
    for child_name, child in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {child_name}", child)


def _types(schema):
    """What a schema allows, as words."""
    for option in schema.get("anyOf") or schema.get("oneOf") or [schema]:
        if "$ref" in option:
            yield option["$ref"].rpartition("/")[2]
        elif "enum" in option or "const" in option:
            yield from map(repr, option.get("enum") or [option["const"]])
        elif "oneOf" in option:
            yield from _types(option)
        elif "items" in option:
            yield from (f"list of {item}" for item in _types(option["items"]))
        else:
            yield option.get("type", "anything")


def _model(name, schema):
    if schema.get("additionalProperties") is False or name.startswith("event"):
        yield f"{name} requires {sorted(schema.get('required', []))}"
    for field, item in schema.get("properties", {}).items():
        yield from (f"{name}.{field} may be {kind}" for kind in _types(item))


def _routes():
    with tempfile.TemporaryDirectory() as folder:
        description = Gateway(Path(folder)).app.openapi()
    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            name, parameters = f"route {method.upper()} {path}", operation.get("parameters", [])
            yield f"{name} requires {sorted(item['name'] for item in parameters if item['required'])}"
            yield from (f"{name} takes {item['name']}" for item in parameters if not item["required"])
            for status, answer in operation["responses"].items():
                for media_type, content in answer.get("content", {"nothing": {}}).items() if status < "300" else ():
                    yield f"{name} gives {status} {media_type} {' '.join(_types(content.get('schema', {})))}"
    for name, schema in description["components"]["schemas"].items():
        yield from _model(f"body {name}", schema)


def current():
    facts = {*_python("tercile", tercile), *_command("tercile", typer.main.get_command(app)), *_routes()}
    for event in get_args(events.AnyEvent):
        facts.update(_model(f"event {event.model_fields['type'].default}", event.model_json_schema()))
    facts.update(
        f"queue {service}.{lane} gets {kind}" for (service, lane), kinds in events.ROUTES.items() for kind in kinds
    )
    return facts | {f"setting TERCILE_{name.upper()}" for name in Settings.model_fields}


def still_holds(fact, facts):
    """A program that gives all that a release required keeps working when less is required."""
    subject, requires, then = fact.partition(" requires ")
    now = [other.partition(requires)[2] for other in facts if requires and other.startswith(subject + requires)]
    return fact in facts or any(set(ast.literal_eval(each)) <= set(ast.literal_eval(then)) for each in now)


def released():
    return set(SNAPSHOT.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    SNAPSHOT.touch()
    SNAPSHOT.write_text("".join(f"{fact}\n" for fact in sorted(released() | current())), encoding="utf-8")
