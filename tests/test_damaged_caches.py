"""A damaged compile cache is rebuilt. Each test has a cache of its own."""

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
