"""NumPy views of a block's buffers, made more quickly than GNU Radio makes them.

GNU Radio's Python gateway defines a new class for each buffer in each call of `work`. That took a tenth of a
link's processor time, all of it under the interpreter lock. Tried on GNU Radio 3.10.5.1 and 3.10.12.
"""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

from .base import Block

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _Memory:
    __slots__ = ("__array_interface__",)
    __array_interface__: dict[str, Any]


def views(capsules: Sequence[Any], signature: Any, count: int) -> list[np.ndarray]:
    """The next `count` items of each port, given the pointers and the signature that the gateway has."""
    arrays, memory = [], _Memory()
    for capsule, dtype in zip(capsules, signature.port_types(len(capsules)), strict=True):
        memory.__array_interface__ = {
            "data": (_address_in(capsule, None), False),
            "typestr": dtype.base.str,
            "shape": (count, *dtype.shape),
            "version": 3,
        }
        arrays.append(np.asarray(memory))
    return arrays


class QuickWork(Block):
    """For a sync, decimating or interpolating block of plain number types, with no history."""

    def _call_work(self, *arguments: Any) -> int:
        count, _, inputs, outputs = arguments
        needed = count * self._decim // self._interp
        made = self.work(views(inputs, self.in_sig(), needed), views(outputs, self.out_sig(), count))
        self.consume_items(made)
        return made
