"""The reference is built from the docstrings, so they must be complete."""

import importlib
import inspect
import re
from pathlib import Path

import pytest

INDEX = (Path(__file__).parent.parent / "docs" / "reference.md").read_text()
PACKAGES = re.findall(r"^\| `(emulate\.\w+|simulators)` \|", INDEX, re.MULTILINE)
COMMON = set(re.findall(r"^\| `(\w+)` \| .+\. \|$", INDEX, re.MULTILINE))


def unexplained(thing, text):
    names = set(inspect.signature(thing).parameters) - {"self", "args", "kwargs"}
    return {name for name in names - set(re.findall(r"\w+", text)) if name[0] != "_"}


def faults(name, thing):
    text = inspect.getdoc(thing) or ""
    if inspect.isfunction(thing):
        yield from (f"{name}({p})" for p in unexplained(thing, text.partition("Parameters\n")[2]))
        if "Returns\n" not in text and inspect.signature(thing).return_annotation is not None:
            yield f"what {name} returns"
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        inherited = " ".join(base.__doc__ or "" for base in thing.__mro__)
        yield from (f"{name}({p})" for p in unexplained(thing, inherited) - COMMON)
        for label, method in inspect.getmembers(
            thing, lambda m: inspect.isfunction(m) or inspect.ismethod(m)
        ):
            ours = method.__module__.startswith(("emulate", "simulators"))
            if ours and label[0] != "_":
                text = inspect.getdoc(method) or ""
                yield from (f"{name}.{label}({p})" for p in unexplained(method, text) - COMMON)
                yield from [f"{name}.{label}"] * (not text)


@pytest.mark.parametrize("package", PACKAGES)
def test_public_names_explain_their_parameters_and_results(package):
    module = importlib.import_module(package)
    names = getattr(module, "__all__", [])
    assert [fault for name in names for fault in faults(name, getattr(module, name))] == []
