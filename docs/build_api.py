"""Write api.md from the docstrings: ``python docs/build_api.py``. A test keeps it current."""

import importlib
import inspect
from functools import cached_property
from pathlib import Path

MODULES = [
    *(f"emulate.{name}" for name in ("core", "adapters", "running")),
    *(
        f"emulate.{name}"
        for name in ("inputs", "chaos", "trajectories", "galerkin", "metrics", "plots")
    ),
    *(f"emulate.{name}" for name in ("io", "fields", "sampling", "inverse", "exceptions")),
    "simulators",
]


def ours(thing):
    return getattr(thing, "__module__", "").split(".")[0] in ("emulate", "simulators")


def signature(function):
    """Return the arguments without their annotations, and without the private ones."""
    found = inspect.signature(function).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in found if p.name != "self" and p.name[0] != "_"]
    return str(inspect.Signature(shown))


def block(text):
    return f"```text\n{text}\n```"


def members(cls):
    lines = []
    for name in sorted(n for n in dir(cls) if not n.startswith("_")):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        member, text = vars(owner)[name], inspect.getdoc(getattr(cls, name))
        if not ours(owner) or not text or name.startswith("set_"):
            continue
        if isinstance(member, property | cached_property):
            lines.append(f"- `{name}`: {' '.join(text.split())}")
        elif inspect.isroutine(getattr(cls, name)):
            lines.append(f"- `{name}{signature(getattr(cls, name))}`: {' '.join(text.split())}")
    return "\n".join(lines)


def entry(name, thing):
    text = inspect.getdoc(thing)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return f"- `{name}`: {text}"
    if not inspect.isclass(thing):
        return f"### {name}\n\n" + block(f"{name}{signature(thing)}\n\n{text}")
    made = not inspect.isabstract(thing) and not getattr(thing, "_is_protocol", False)
    head = f"{name}{signature(thing)}\n\n" if made else ""
    return f"### {name}\n\n{block(head + text)}\n\n{members(thing)}".rstrip()


def page():
    parts = ["# API reference\n\nMade from the docstrings. Names that are not here are private."]
    shown = []
    for module in map(importlib.import_module, MODULES):
        names = getattr(module, "__all__", [name for name in vars(module) if name[0] != "_"])
        parts.append(f"## {module.__name__}\n\n{inspect.getdoc(module)}")
        things = {name: getattr(module, name) for name in names}
        parts += [entry(name, thing) for name, thing in things.items() if thing not in shown]
        shown += things.values()
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page())
