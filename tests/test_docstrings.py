"""Every public function and class documents its arguments, and the examples are true."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["biology", "fitting", "agents", "continuum", "bridge", "app", "app.reproduce"]
WITH_EXAMPLES = [
    ".".join(["preytaxis", *path.relative_to(ROOT).with_suffix("").parts])
    for folder in ("agents", "app", "biology", "bridge", "continuum", "core", "fitting", "space")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(importlib.import_module(name))
    assert tried
    assert not failed


@pytest.mark.parametrize("package", PACKAGES)
def test_every_argument_is_documented(package):
    module, lacking = importlib.import_module(f"preytaxis.{package}"), {}
    for name in module.__all__:
        value = getattr(module, name)
        if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
            continue
        text = inspect.getdoc(value) or ""
        listed = set(re.findall(r"\w+", " ".join(re.findall(r"^    ([\w, ]+):", text, re.M))))
        own_init = inspect.isclass(value) and value.__init__ is not object.__init__
        signature = inspect.signature(value.__init__ if own_init else value)
        wanted = {each for each in signature.parameters if each != "self" and each[0] != "_"}
        if inspect.isfunction(value) and "Returns:" not in text:
            wanted.add("Returns")
        if wanted - listed:
            lacking[name] = sorted(wanted - listed)
    assert not lacking
