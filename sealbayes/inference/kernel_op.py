"""A pair of Numba functions, forward and reverse, as a differentiable PyTensor Op."""

import hashlib
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from sealbayes.common.caches import kernels_digest
from sealbayes.common.compat import with_gradient


def _gradient(op: Any, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
    if op.constant:
        return [value.zeros_like(dtype="float64") for value in inputs]
    varying = [value.type for value in inputs[: op.varying]]
    reverse = KernelOp(op.module, f"{op.function}_gradient", varying, varying=0)
    fixed = [grad_not_implemented(op, i, inputs[i]) for i in range(op.varying, len(inputs))]
    return [*reverse(*inputs, *cotangents, return_list=True), *fixed]


@with_gradient(_gradient)
class KernelOp(Op):
    """Call a Numba function of float arrays, whose results have these PyTensor types.

    The first `varying` inputs are differentiable. Their gradients come from the function of the
    same name plus ``_gradient``, which takes the inputs and then the cotangents. A `constant`
    result has no gradient. Functions are named, not held, so that the Op can be
    pickled for PyMC's worker processes.
    """

    __props__ = ("module", "function", "types", "varying", "constant")

    def __init__(
        self, module: str, function: str, types: Sequence[Any], varying: int, constant: bool = False
    ) -> None:
        self.constant = constant
        self.module, self.function, self.types, self.varying = (
            module,
            function,
            tuple(types),
            varying,
        )

    def __str__(self) -> str:
        return self.function

    @property
    def kernel(self) -> Any:
        """The Numba function."""
        return getattr(import_module(self.module), self.function)

    def make_node(self, *inputs: Any) -> Any:
        # Do not cast the packed uint32 tape to float.
        tensors = map(pt.as_tensor, inputs)
        arrays = [
            tensor if tensor.dtype == "uint32" else tensor.astype("float64") for tensor in tensors
        ]
        return Apply(self, arrays, [kind() for kind in self.types])

    def perform(self, node: Any, inputs: Any, storage: Any) -> None:
        results = self.kernel(*inputs)
        for cell, value in zip(storage, results if len(storage) > 1 else [results], strict=True):
            cell[0] = value


@register_funcify_and_cache_key(KernelOp)
def _to_numba(op: KernelOp, **_: Any) -> tuple[Any, str]:
    # PyTensor caches compiled graphs under this key, so it must change whenever the kernels do.
    source = op.module, op.function, kernels_digest(vars(import_module(op.module)))
    return op.kernel, hashlib.sha256(repr(source).encode()).hexdigest()
