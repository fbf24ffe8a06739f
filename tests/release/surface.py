"""Describe the public interface of whichever fairpost is imported.

To pin a new release, run this file on it and keep the output in ``tests/data``.
"""

import argparse
import importlib
import inspect
import json

MODULES = [
    "",
    *[".constraints", ".datasets", ".exceptions", ".inspection", ".metrics"],
    *[".model_selection", ".oracles", ".plot", ".search"],
]


def spell(default):
    return default.__name__ if callable(default) else repr(default)


def signature(function):
    """Return each parameter as [name, kind, the text of its default or None]."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else spell(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Yield what fairpost itself, and not a base class of scikit-learn's, gives a class."""
    for base in cls.__mro__:
        if base.__module__.startswith("fairpost"):
            for name in [*vars(base), *vars(base).get("__annotations__", ())]:
                if not name.startswith("_") and not name.endswith("_request"):
                    yield name, inspect.getattr_static(cls, name, None)


def names():
    """Return every public name, with its parameters if it has any."""
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"fairpost{suffix}")
        for name in module.__all__:
            path, thing = f"{module.__name__}.{name}", getattr(module, name)
            found[path] = signature(thing) if inspect.isfunction(thing) else None
            if not inspect.isclass(thing) or issubclass(thing, Exception):
                continue
            found[path] = [p for p in signature(thing) if not p[0].startswith("_")]
            for member, value in members(thing):
                is_method = inspect.isfunction(value) or isinstance(value, classmethod)
                found[f"{path}.{member}"] = signature(getattr(thing, member)) if is_method else None
    return found


def flags():
    """Return every flag of every command, with its choices and whether it is required."""
    from fairpost._cli._arguments import make_parser

    found, parsers = {}, [("fairpost", make_parser())]
    for command, parser in parsers:
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                parsers += [(f"{command} {name}", sub) for name, sub in action.choices.items()]
                continue
            for flag in action.option_strings:
                found[f"{command} {flag}"] = {
                    "choices": action.choices and list(action.choices),
                    "required": action.required,
                    "takes_value": action.nargs != 0,
                }
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted((names() | flags()).items()))
    print("{\n" + ",\n".join(lines) + "\n}")
