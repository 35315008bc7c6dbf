"""What tepga offers to programs, one line an item. `python -m tests.released.interface` prints it."""

import inspect

from typer.main import get_command

import tepga
from tepga.cli.app import app
from tepga.model.grid.assets import Interfaces, Storage
from tepga.model.grid.grid import Buses, Corridors, DcLines, Generators, Renewables, Shunts
from tepga.model.study.study import Study


def names():
    for name in tepga.__all__:
        yield f"python {name}"
        if inspect.isfunction(item := getattr(tepga, name)) or name in ("Operators", "Verdict"):
            for place, one in enumerate(inspect.signature(item).parameters.values()):
                where = "keyword" if one.kind == one.KEYWORD_ONLY else place
                yield f"python {name} {where} {one.name}" + f"={one.default!r}" * (one.default is not one.empty)


def flags(command=None, path="tepga"):
    command = command or get_command(app)
    yield path
    yield from (f"{path} {flag}" for parameter in command.params for flag in parameter.opts if flag.startswith("--"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")


def keys(path, schema, definitions):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from keys(f"{path}.{name}", inner, definitions)
    for inner in [*schema.get("anyOf", []), *filter(None, [schema.get("items")])]:
        yield from keys(path, inner, definitions)


def interface():
    yield from names()
    yield from flags()
    for model in (Study, tepga.Result, tepga.Comparison, tepga.Tuning, tepga.Sweep, tepga.CaseCheck):
        schema = model.model_json_schema()
        yield from keys(model.__name__.lower(), schema, schema["$defs"])
    for table in (Buses, Corridors, DcLines, Generators, Renewables, Shunts, Storage, Interfaces):
        yield from (f"column {table.__name__}.{name}" for name in table.columns())


if __name__ == "__main__":
    print("\n".join(dict.fromkeys(interface())))
