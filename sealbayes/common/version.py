"""The version of this package, and of the libraries that a result depends on."""

from functools import cache

__version__ = "0.1.0"


# Each lookup reads files, which a thousand small fits would notice.
@cache
def _installed(library: str) -> str:
    from importlib import metadata

    return metadata.version(library)


def library_versions() -> dict[str, str]:
    """Return the installed versions, without importing the libraries."""
    libraries = ("numpy", "scipy", "pymc", "pytensor", "nutpie", "arviz")
    return {"sealbayes": __version__} | {name: _installed(name) for name in libraries}
