"""Every call that release 0.1.0 took is still taken, in Python and in C.

``stored/interface_1.json`` came from running this file as a script under that release.
"""

import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest

import spdreg
from spdreg import _abi

STORED = Path(__file__).parent / "stored" / "interface_1.json"
HEADER = Path(spdreg.__file__).parent / "_native" / "spdreg.h"
MODULES = ["", ".distributed", ".estimators", ".gauge", ".model", ".plot"]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
REQUIRED = "required"


def parameters_of(function):
    """[name, kind, default] for each parameter; none for a property or a built-in."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [p.name, p.kind.name, REQUIRED if p.default is p.empty else repr(p.default)]
        for p in parameters
    ]


def python_interface():
    interface = {}
    for suffix in MODULES:
        module = import_module(f"spdreg{suffix}")
        for name in module.__all__:
            public = getattr(module, name)
            interface[f"{module.__name__}.{name}"] = parameters_of(public)
            members = inspect.getmembers(public) if inspect.isclass(public) else []
            for member, value in members:
                # What scikit-learn generates or passes down changes with its own version.
                ours = getattr(value, "__module__", "") or ""
                if member[0] != "_" and (ours.startswith("spdreg") or isinstance(value, property)):
                    interface[f"{module.__name__}.{name}.{member}"] = parameters_of(value)
    return interface


def c_interface():
    """The result type and the parameters' types of each function."""
    interface = {}
    for name, (result, parameters) in _abi.read_prototypes(HEADER).items():
        kinds = [p.replace("*", "* ").rsplit(maxsplit=1)[0].strip() for p in parameters.split(",")]
        interface[name] = [result, *kinds]
    return interface


@pytest.fixture(scope="module")
def released():
    return json.loads(STORED.read_text())


def test_c_prototypes_are_unchanged(released):
    current = c_interface()
    assert {name: current.get(name) for name in released["c"]} == released["c"]


def test_python_signatures_only_grow(released):
    current = python_interface()
    for name, before in released["python"].items():
        owner, member = name.rsplit(".", 1)
        if name not in current:  # it may be inherited from scikit-learn
            module, kind = owner.rsplit(".", 1)
            current[name] = parameters_of(getattr(getattr(import_module(module), kind), member))
        now = {parameter: (kind, default) for parameter, kind, default in current[name]}
        places = [parameter for parameter, kind, _ in before if kind in POSITIONAL]
        assert [p for p in now if now[p][0] in POSITIONAL][: len(places)] == places, name
        for parameter, _, default in before:
            assert parameter in now, f"{name} lost {parameter}"
            assert default in (REQUIRED, now.pop(parameter)[1]), f"{name}: {parameter}"
        for parameter, (kind, default) in now.items():
            assert default != REQUIRED or kind.startswith("VAR_"), f"{name} needs {parameter}"


if __name__ == "__main__":
    with STORED.open("x") as file:
        json.dump({"python": python_interface(), "c": c_interface()}, file)
        file.write("\n")
