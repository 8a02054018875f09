"""Which code and libraries are running."""

import hashlib
import platform
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

_PACKAGES = ("analysis", "feeds", "models", "reporting", "schemas", "store")
_LIBRARIES = ("great-expectations", "llvmlite", "numba", "numpy", "pandas", "prefect", "pyarrow", "scipy")


@cache
def code_version() -> dict[str, str]:
    """`sha256` covers every source file that can change a result, so an edit shows even with no new version."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        root = Path(str(import_module(f"ballast.{package}").__file__)).parent
        for path in sorted([*root.rglob("*.py"), *root.glob("templates/*")]):
            digest.update(f"{package}/{path.relative_to(root).as_posix()}\n".encode() + path.read_bytes())
    versions = {
        "ballast": version("ballast-capital"),
        "sha256": digest.hexdigest(),
        "python": platform.python_version(),
    }
    return versions | {name: version(name) for name in _LIBRARIES}
