"""Lists what programs can rely on. `python surface.py FILE` records it for a new release."""

import dataclasses
import importlib
import inspect
import io
import json
import shlex
import sys
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from pathlib import Path

import typer

from preytaxis.app.cli import cli, main

PACKAGES = ["biology", "fitting", "agents", "continuum", "bridge", "app", "app.reproduce"]
FEW = "--set agents.scale=20 --set agents.replicates=2"
COMMANDS = [
    "speed butterfly",
    "coefficients ladybird-spread",
    "scenarios",
    "stability allee-patterns --critical chi=0:2",
    "sweep butterfly --theory --vary growth=0.1,0.2",
    "run front-logistic",
    f"run ladybird-release {FEW}",
    f"compare ladybird-patches --levels agents,parabolic {FEW}",
    "compare --levels two-stream,parabolic --law cubic --bootstrap 40 --set prey.density=200",
    "speed ladybird-rows --levels parabolic",
    "run ladybird-meadow --level parabolic --set experiment.duration=3",
    'fit samples/beetle-tracks-simulated.csv --unfed "hours unfed" --law linear --bootstrap 0',
]


def arguments(function):
    """Each argument's name, with * before one that cannot be given by position."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [p for p in found if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in named
    ]


def names():
    """Every exported name and every public member of an exported class, with its arguments."""
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(f"preytaxis.{package}")
        for name in module.__all__:
            value = getattr(module, name)
            is_class = inspect.isclass(value)
            found[f"{package}.{name}"] = arguments(value.__init__ if is_class else value)
            if not is_class:
                continue
            members = (
                [f.name for f in dataclasses.fields(value)]
                if dataclasses.is_dataclass(value)
                else []
            )
            for base in value.__mro__:
                members += list(vars(base)) if base.__module__.startswith("preytaxis") else []
            for member in sorted(m for m in set(members) if not m.startswith("_")):
                each = getattr(value, member, None)
                found[f"{package}.{name}.{member}"] = (
                    arguments(each) if inspect.isfunction(each) else []
                )
    return found


def flags():
    commands = typer.main.get_command(cli).commands
    return {
        name: sorted(o for p in command.params for o in (*p.opts, *p.secondary_opts) if o[0] == "-")
        for name, command in commands.items()
    }


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for each in value for path in key_paths(each, prefix)}
    if not isinstance(value, dict):
        return set()
    return {
        p
        for key, each in value.items()
        for p in (prefix + key, *key_paths(each, f"{prefix}{key}."))
    }


def json_keys(command):
    printed = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if "samples/" in command:
            with suppress(SystemExit):
                main(["samples"])
        with redirect_stdout(printed), suppress(SystemExit):
            main([*shlex.split(command), "--json"])
    return sorted(key_paths(json.loads(printed.getvalue())))


if __name__ == "__main__":
    surface = {"names": names(), "flags": flags(), "json": {c: json_keys(c) for c in COMMANDS}}
    lines = [
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for part, entries in surface.items()
    ]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
