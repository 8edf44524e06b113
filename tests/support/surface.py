"""The public names, signatures and flags, as data."""

import inspect

from typer.main import get_command

import overhaul
from overhaul.cli.main import app

ATTRIBUTES = {"Fleet": ["table", "table_names", "warnings", "input_hash"], "Result": ["table", "tables", "to_dict"]}
CONSTRUCTED = ("SolverSettings", "Problem")


def surface():
    signatures = {}
    for name in overhaul.__all__:
        item = getattr(overhaul, name)
        if inspect.isfunction(item) or name in CONSTRUCTED:
            parameters = inspect.signature(item).parameters.values()
            signatures[name] = [
                [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
            ]
    flags = {
        name: {flag: repr(p.default) for p in command.params for flag in (*p.opts, *p.secondary_opts)}
        for name, command in get_command(app).commands.items()
    }
    return {"names": overhaul.__all__, "signatures": signatures, "flags": flags, "attributes": ATTRIBUTES}
