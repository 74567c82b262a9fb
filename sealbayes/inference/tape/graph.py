"""A tape as one node of a PyTensor graph, in place of a scan that would take minutes to compile.

A function takes ``(xp, inputs)``. If it does anything that a tape cannot record, as a user's own
step may, it is given PyTensor instead.
"""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.inference.kernel_op import KernelOp
from sealbayes.inference.tape import kernel
from sealbayes.inference.tape.tracing import Tape, Untraceable

log = logging.getLogger(__name__)

Function = Callable[[Any, dict[str, Any]], Sequence[Any]]
Shapes = Mapping[str, tuple[int, ...]]
_EVALUATE = KernelOp(kernel.__name__, "evaluate", [pt.dvector], varying=1)


def _of_root(op: Any, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
    slopes = pt.set_subtensor(outputs[0][0], 0.0)
    return [cotangents[0][0] * slopes, grad_not_implemented(op, 1, inputs[1])]


@compat.with_gradient(_of_root)
class _Root(KernelOp):
    """Its result is a root, followed by the root's derivatives in the other inputs."""


_SOLVE = _Root(kernel.__name__, "solve", [pt.dvector], varying=1)


class Packing:
    """Named arrays of known shapes, as one vector."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes, self.ends = shapes, np.cumsum([0, *map(math.prod, shapes.values())])

    @classmethod
    def of(cls, tensors: Mapping[str, Any]) -> "Packing":
        """Take the shapes of these tensors."""
        return cls({name: _shape(tensor) for name, tensor in tensors.items()})

    def joined(self, tensors: Mapping[str, Any]) -> Any:
        """Return the vector."""
        return pt.concatenate([pt.as_tensor(tensors[name]).ravel() for name in self.shapes])

    def split(self, vector: Any) -> dict[str, Any]:
        """Return the arrays."""
        spans = zip(self.shapes.items(), self.ends, self.ends[1:], strict=False)
        return {name: vector[start:end].reshape(shape) for (name, shape), start, end in spans}


def _shape(value: Any) -> tuple[int, ...]:
    tensor = pt.as_tensor(value)
    if None not in tensor.type.shape:
        return tensor.type.shape
    with compat.without_c_compiler():
        return tuple(tensor.shape.eval(mode=compat.shape_mode()).tolist())


class Taped:
    """A function of inputs with these shapes, traced once, to call in a graph with their vector.

    The tape is checked `at` a typical value of the vector, if one is given.
    """

    def __init__(self, function: Function, packing: Packing, at: Array | None = None) -> None:
        self.packing, self.function = packing, None
        try:
            self.tape = Tape(
                lambda vector: function(np, packing.split(vector)), packing.ends[-1], at
            )
        except Untraceable as error:
            log.info("PyTensor takes the step, and is slower: a tape cannot %s.", error.args[0])
            self.function = function

    def __call__(self, vector: Any) -> Sequence[Any]:
        """Return the function's outputs."""
        if self.function:
            try:
                return self.function(pt, self.packing.split(vector))
            except (TypeError, AttributeError) as error:
                raise InputError(
                    f"PyTensor cannot run the step: {error}\nA step that is fitted must use xp's "
                    "functions alone: xp.where in place of if, and xp.stack or xp.concatenate in "
                    "place of assigning to part of an array."
                ) from error
        outputs = Packing({str(at): shape for at, shape in enumerate(self.tape.shapes)})
        return list(outputs.split(_EVALUATE(vector, self.tape.words)).values())

    def root(self, vector: Any) -> Any:
        """Solve for the first input at which the only output, an increasing one, is 0."""
        return _SOLVE(vector, self.tape.words)[0]


def on_tape(
    function: Function, inputs: Mapping[str, Any], at: Array | None = None
) -> Sequence[Any]:
    """Return a function's outputs, given its inputs as tensors, and perhaps `at` as in `Taped`."""
    packing = Packing.of(inputs)
    return Taped(function, packing, at)(packing.joined(inputs))
