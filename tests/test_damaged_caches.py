"""A damaged or stale compile cache is rebuilt. Each test has a cache of its own."""

import importlib
import os
import subprocess
import sys

import pytest

from sealbayes.common.caches import cached_kernel

DAMAGE = {
    "truncated": lambda content: content[: len(content) // 2],
    "empty": lambda content: b"",
    "garbage": lambda content: content[::-1],
    # As a crash may leave it. This still unpickles.
    "zeroed": lambda content: content[:200] + bytes(len(content[200:700])) + content[700:],
}
PYTENSOR = """
import pytensor, pytensor.tensor as pt
from sealbayes.common import compat
with compat.without_c_compiler():
    x = pt.dscalar()
    print(pytensor.function([x], x * x + 1, mode="NUMBA")(3.0))
"""
CALLED = """
from sealbayes.common.caches import cached_kernel
@cached_kernel()
def inner(x):
    return x * {factor}
"""
CALLER = """
from numba import float64
from called import inner
from sealbayes.common.caches import cached_c_function, cached_kernel
@cached_kernel()
def outer(x):
    return inner(x) + 1
def plain(x):
    return outer(x)
in_c = cached_c_function(plain, float64(float64))
"""


def squared(x):
    return x * x


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_kernel_is_compiled_again_and_then_cached(tmp_path, monkeypatch, damage, ending):
    from numba import config

    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    assert cached_kernel()(squared)(3.0) == 9
    [file] = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    for hits in 0, 1:
        kernel = cached_kernel()(squared)
        assert kernel(3.0) == 9
        assert sum(kernel.stats.cache_hits.values()) == hits


def test_a_kernel_is_compiled_again_when_one_that_it_calls_has_changed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "caller.py").write_text(CALLER)
    for factor, hits in (2, 0), (2, 1), (30, 0):
        if not hits:
            (tmp_path / "called.py").write_text(CALLED.format(factor=factor))
        caller = importlib.import_module("caller")
        found = caller.outer(3.0), caller.in_c.ctypes(3.0), caller.in_c.cache_hits
        del sys.modules["caller"], sys.modules["called"]
        assert found == (3 * factor + 1, 3 * factor + 1, hits)


@pytest.mark.nuts
def test_pytensors_cache_is_rebuilt(tmp_path):
    flags = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path.as_posix()}"}

    def printed():
        command = [sys.executable, "-c", PYTENSOR]
        return subprocess.check_output(command, env=os.environ | flags, text=True).strip()

    assert printed() == "10.0"
    files = sorted(tmp_path.rglob("*.nb[ic]"))
    assert files
    for file in files:
        file.write_bytes(DAMAGE["truncated"](file.read_bytes()))
    assert printed() == "10.0"
