"""Named arrays and numbers that kernels take as one pointer.

Numba passes a tuple of arrays by value, seven words an array, and unpacks it anew on each call from
Python. With some forty arrays that cost more than a small dispatch, and most of the compile time.
"""

import hashlib
from functools import cache
from typing import Any, NamedTuple

import numpy as np


class Field(NamedTuple):
    """A field's type, and the word `at` which it starts. A number has `ndim` 0."""

    name: str
    dtype: np.dtype[Any]
    ndim: int
    at: int


class Bundle:
    """Subclasses annotate their fields: C-contiguous arrays, ints and floats.

    An array's contents may change, but a field is never set again. `words` holds the `tag` of the
    `layout`, and then for each field the number itself or the array's address and shape.
    """

    address: int
    layout: tuple[Field, ...]

    def __init__(self, **fields: Any) -> None:
        words, layout = [0], []
        for name in type(self).__annotations__:
            value = vars(self)[name] = fields[name]
            array = np.asarray(value)
            layout.append(Field(name, array.dtype, array.ndim, len(words)))
            if array.ndim:
                assert isinstance(value, np.ndarray), name
                assert array.flags.c_contiguous, name
                words += [array.ctypes.data, *array.shape]
            else:
                words.append(int(array.view(np.int64)))
        words[0] = tag(tuple(layout))
        packed = np.array(words, dtype=np.int64)
        vars(self).update(words=packed, address=packed.ctypes.data, layout=tuple(layout))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__}.{name} cannot be set; write into the array")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in type(self).__annotations__}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():  # some unpicklers hand out read-only shared memory
            if isinstance(value, np.ndarray) and not value.flags.writeable:
                fields[name] = value.copy()
        Bundle.__init__(self, **fields)


@cache
def tag(layout: tuple[Field, ...]) -> int:
    """A number for this layout, the same in every process, by which a kernel checks a bundle."""
    text = repr([(field.name, field.dtype.descr, field.ndim) for field in layout])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:7])
