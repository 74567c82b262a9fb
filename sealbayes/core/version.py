"""The version of this package, and of the libraries that a result depends on."""

from importlib import metadata

__version__ = "0.1.0"


def library_versions() -> dict[str, str]:
    """Return the installed versions, without importing the libraries."""
    libraries = ("numpy", "scipy", "pymc", "pytensor", "nutpie", "arviz")
    return {"sealbayes": __version__} | {name: metadata.version(name) for name in libraries}
