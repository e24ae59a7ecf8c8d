"""An installed copy has every folder of the source."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_package_is_listed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    tops = [each.parent for each in ROOT.glob("*/__init__.py")]
    found = [each.parent.relative_to(ROOT) for top in tops for each in top.rglob("__init__.py")]
    names = {".".join(["preytaxis", *folder.parts]) for folder in found}
    assert names == set(project["tool"]["setuptools"]["packages"])
