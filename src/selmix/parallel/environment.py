"""What a run's result depends on beside its inputs."""

import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from selmix.io.writing import digest

_PACKAGE = Path(__file__).parents[1]


@cache
def environment() -> dict[str, str]:
    """Versions by name. A stored run is reused, and a cluster's worker trusted, only if they all agree."""
    versions = {name: metadata.version(name) for name in ("selmix", "numpy", "scipy", "pandas", "numba")}
    return versions | {
        "selmix source": _source_digest(),
        "Python": ".".join(platform.python_version_tuple()[:2]),
        "platform": f"{platform.system()} {platform.machine()}",
    }


def _source_digest() -> str:
    """A clone can change without changing its version."""
    files = (path for path in _PACKAGE.rglob("*.py") if path.stem.isidentifier())
    lines = sorted(f"{path.relative_to(_PACKAGE).as_posix()} {digest(path.read_bytes())}" for path in files)
    return digest("\n".join(lines).encode())[:16]
