"""Named arrays and numbers that kernels take as one pointer.

Numba passes a tuple of arrays by value, seven words an array, and unpacks it anew on each call from
Python. With some forty arrays that cost more than a small dispatch, and most of the compile time.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, models, register_model, typeof_impl, unbox

from .spans import WORD, Span, kind_of, make


class Bundle:
    """Subclasses annotate their fields: C-contiguous arrays, ints and floats.

    An array's contents may change, but a field is never set again. `words` holds, for each field in
    turn, the number itself or the array's address and shape.
    """

    address: int

    def __init__(self, **fields: Any) -> None:
        words: list[int] = []
        for name in type(self).__annotations__:
            value = vars(self)[name] = fields[name]
            if isinstance(value, np.ndarray):
                assert value.flags.c_contiguous, name
                words += [value.ctypes.data, *value.shape]
            else:
                words.append(int(np.array(value).view(np.int64)))
        vars(self)["words"] = packed = np.array(words, dtype=np.int64)
        vars(self)["address"] = packed.ctypes.data

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__}.{name} cannot be set; write into the array")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in type(self).__annotations__}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():  # some unpicklers hand out read-only shared memory
            if isinstance(value, np.ndarray) and not value.flags.writeable:
                fields[name] = value.copy()
        Bundle.__init__(self, **fields)


class _BundleType(types.Type):
    def __init__(self, name: str, fields: tuple[tuple[str, Any], ...]) -> None:
        self.fields = fields
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self.fields


@typeof_impl.register(Bundle)
def _typeof(bundle: Bundle, _: Any) -> _BundleType:
    fields = tuple((name, kind_of(value)) for name, value in bundle.__getstate__().items())
    return _BundleType(f"{type(bundle).__module__}.{type(bundle).__name__}", fields)


@register_model(_BundleType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@unbox(_BundleType)
def _unbox(_: _BundleType, bundle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(bundle, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:
        return dict(kind.fields).get(name)


@lower_getattr_generic(_BundleType)
def _load_field(context: Any, builder: Any, kind: _BundleType, words: Any, name: str) -> Any:
    def load(at: int, what: Any) -> Any:
        place = builder.bitcast(builder.gep(words, [WORD(at)], inbounds=True), what.as_pointer())
        value = builder.load(place)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    at = 0
    for each, field in kind.fields:
        if each == name:
            break
        at += 1 + getattr(field, "ndim", 0)
    if not isinstance(field, Span):
        return load(at, context.get_value_type(field))
    data = load(at, context.get_data_type(field.dtype).as_pointer())
    shape = [load(at + 1 + axis, WORD) for axis in range(field.ndim)]
    return make(context, builder, field, data, shape)
