"""Saved fits: one NetCDF file, described in docs/files.md."""

from __future__ import annotations

import hashlib
import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.common.limits import as_tuple
from sealbayes.io.atomic import write_atomically
from sealbayes.io.saved.fit_layout import put_together, taken_apart
from sealbayes.results.base import BaseFit
from sealbayes.results.site_fits import SiteFits

FIT_SUFFIXES = (".nc", ".nc4", ".netcdf", ".h5", ".fit")
FORMAT_VERSION = 5
# The file's own checksum follows its NetCDF content, where other readers do not look.
_SEAL = b"\nsealbayes sha256 "
_MAGIC = b"\x89HDF\r\n\x1a\n"


def save(fit: BaseFit, path: str | os.PathLike[str]) -> None:
    """Save a fit of any kind with its data, settings, seed and library versions.

    The file is NetCDF in ArviZ's layout, and holds no pickle. If the write fails, an earlier
    file of that name is left whole.

    Parameters
    ----------
    fit
        What to save.
    path
        The file, by custom ending in ``.nc``.
    """
    if not isinstance(fit, BaseFit):
        raise InputError(f"save takes a fit first and a path second, not {type(fit).__name__}.")
    write_atomically(Path(path), to_netcdf(fit))


def load(path: str | os.PathLike[str], *, model: Any = None) -> Any:
    """Load what `save` wrote. No code in the file is run.

    Parameters
    ----------
    path
        The file.
    model
        For a fit of your own `Model`: its class, or the model itself; or a list of them. Without
        it such a fit opens for summaries and plots only.

    Returns
    -------
    Fit, ModelSet, JointFit, Estimate or PopanFit
        Whichever was saved.

    Raises
    ------
    InputError
        If the file is damaged, is not a saved fit, or comes from a later format.
    """
    try:
        with Path(path).open("rb") as file:
            is_netcdf = file.read(len(_MAGIC)) == _MAGIC
            content = _MAGIC + file.read() if is_netcdf else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if not is_netcdf:
        raise InputError(f"{path}: is not a saved fit. Make one with: sealbayes fit DATA --out FIT")
    import xarray as xr

    try:
        # Checked first, because HDF5 can loop for ever on a damaged file. A file that another
        # program has added to has no seal, and rests on the checksum of its arrays.
        body, seal = content[: -len(_seal(b""))], content[-len(_seal(b"")) :]
        if seal.startswith(_SEAL) and seal != _seal(body):
            raise ValueError("The seal differs.")
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_times=False) as tree:
            version = tree.attrs.get("sealbayes_format")
            if example := tree.attrs.get("sealbayes_site_fit"):
                raise InputError(f"it is a table of many sites. Name one's fit, such as {example}")
            if version is None:
                raise InputError("it is NetCDF, but not a fit that sealbayes saved.")
            if version > FORMAT_VERSION:
                raise InputError(f"it has the later format {version}. Upgrade sealbayes.")
            if _digest(tree.load()) != tree.attrs["sealbayes_sha256"]:
                raise ValueError("The checksum differs.")
            return put_together(json.loads(tree.attrs["sealbayes"]), tree, as_tuple(model))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # The HDF5 libraries raise nearly every kind of error on a damaged file.
    except Exception as error:
        raise InputError(f"{path}: is damaged. Restore it from a copy, or fit again.") from error


def is_saved_fit(path: str | os.PathLike[str]) -> bool:
    """Tell whether a file starts as a saved fit does."""
    try:
        # A pipe can be read only once.
        with Path(path).open("rb") if Path(path).is_file() else io.BytesIO() as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


def to_netcdf(fit: BaseFit) -> bytes:
    """Return the content of a saved fit."""
    import xarray as xr

    manifest, groups = taken_apart(fit)
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"sealbayes_format": FORMAT_VERSION, "sealbayes": json.dumps(manifest)}
    tree.attrs["sealbayes_sha256"] = _digest(tree)
    content = bytes(tree.to_netcdf(engine="h5netcdf"))
    return content + _seal(content)


def sites_to_netcdf(fits: SiteFits) -> bytes:
    """Return the table of many sites as NetCDF, with the place of each site's own fit."""
    import xarray as xr

    table = fits.table()
    numbers = table.select_dtypes("number").astype(float)
    words = table.drop(columns=numbers.columns).fillna("").astype(str)
    columns = {name: ("row", numbers[name].to_numpy()) for name in numbers}
    columns |= {name: ("row", words[name].to_numpy(str)) for name in words}
    example = next(iter(fits._files.values()))
    content = xr.Dataset(columns, attrs={"sealbayes_site_fit": example}).to_netcdf(
        engine="h5netcdf"
    )
    return bytes(content) + _seal(bytes(content))


def _seal(content: bytes) -> bytes:
    return _SEAL + hashlib.sha256(content).hexdigest().encode()


def _digest(tree: Any) -> str:
    """Hash the manifest and every array, since HDF5 does not notice a changed number."""
    digest = hashlib.sha256(tree.attrs["sealbayes"].encode())
    for group in sorted(tree.children):
        for name, variable in sorted(tree[group].variables.items()):
            values = variable.to_numpy()
            if values.dtype.kind in "biuf":
                content = np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()
            else:
                content = json.dumps([str(value) for value in values]).encode()
            digest.update(f"{group}/{name}".encode() + content)
    return digest.hexdigest()
