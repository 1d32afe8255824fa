"""The public names, signatures and flags, as plain data.

``python tests/released/surface.py NAME`` records them in ``saved/NAME.json`` when a release is
made. A record is never written again.
"""

import dataclasses
import importlib
import inspect
import json
import sys
from pathlib import Path

from emulate import exceptions
from emulate.cli import _parser

FOLDER = Path(__file__).parent / "saved"
ROOT = Path(importlib.import_module("emulate").__file__).parent


def public_modules():
    paths = sorted([*ROOT.rglob("__init__.py"), *ROOT.glob("[a-z]*.py")])
    names = (".".join(path.relative_to(ROOT.parent).with_suffix("").parts) for path in paths)
    return [*(name.removesuffix(".__init__") for name in names), "simulators"]


def ours(thing):
    return str(getattr(thing, "__module__", "")).split(".")[0] in ("emulate", "simulators")


def parameters(function):
    """Return the name, the kind and the default of each public parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]


def class_surface(cls):
    found = {}
    if dataclasses.is_dataclass(cls):
        found = {f".{f.name}": None for f in dataclasses.fields(cls) if not f.name.startswith("_")}
    for name in dir(cls):
        owner = next((base for base in cls.__mro__ if name in vars(base)), None)
        if ours(owner) and (name == "__call__" or not name.startswith("_")):
            member = inspect.getattr_static(cls, name)
            method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
            found[f".{name}"] = parameters(getattr(cls, name)) if method else None
    made = not (issubclass(cls, Exception) or getattr(cls, "_is_protocol", False))
    return {"": parameters(cls) if made else None, **found}


def python_surface():
    """Return the parameters of each public callable, and None for each other public name."""
    surface = {}
    for module in map(importlib.import_module, public_modules()):
        own = [name for name, thing in vars(module).items() if name[0] != "_" and ours(thing)]
        for name in getattr(module, "__all__", own if module is exceptions else []):
            thing = getattr(module, name)
            entries = class_surface(thing) if inspect.isclass(thing) else {"": parameters(thing)}
            surface |= {f"{module.__name__}.{name}{key}": value for key, value in entries.items()}
    return surface


def command_surface():
    """Return what each argument of each subcommand accepts."""
    commands = _parser.build_parser()._subparsers._group_actions[0].choices
    return {
        f"{command} {flag}": {
            "nargs": action.nargs,
            "default": action.default,
            "required": action.required,
            "choices": sorted(action.choices or ()),
        }
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


if __name__ == "__main__":
    entries = (
        f"{json.dumps(key)}: {json.dumps(value)}"
        for key, value in (python_surface() | command_surface()).items()
    )
    with open(FOLDER / f"{sys.argv[1]}.json", "x") as stream:
        stream.write("{\n" + ",\n".join(entries) + "\n}\n")
