"""What is installed here, for the record of a result and for the check of a cluster."""

import hashlib
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_LIBRARIES = ("preytaxis", "numpy", "scipy", "numba", "mesa", "statsmodels", "sympy", "xarray")
_PACKAGES = ("agents", "app", "biology", "bridge", "continuum", "core", "fitting", "space")


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that decide a result."""
    return {"python": platform.python_version(), **{name: _version(name) for name in _LIBRARIES}}


def _version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "not installed"


@cache
def fingerprint() -> dict[str, str]:
    """What two computers must share in order to give the same numbers.

    It includes a checksum of our source, since two copies can differ under one version number.
    """
    root, checksum = Path(__file__).parents[1], hashlib.sha256()
    paths = (path for name in _PACKAGES for path in (root / name).rglob("*.py"))
    for path in sorted(paths, key=Path.as_posix):
        checksum.update(path.read_bytes().replace(b"\r\n", b"\n"))
    found = versions()
    found["python"] = ".".join(platform.python_version_tuple()[:2])
    found["preytaxis"] += f" (source {checksum.hexdigest()[:8]})"
    return found
