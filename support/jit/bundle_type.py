"""A bundle as Numba sees it: a pointer to its words. This needs only `numba.extending`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import NativeValue, models, register_model, unbox

from .bundle import Field, tag

WORD = ir.IntType(64)


class BundleType(types.Type):
    """Each compiler has a subclass, which says how a kernel reads a field."""

    def __init__(self, owner: type, layout: tuple[Field, ...]) -> None:
        self.title, self.tag = owner.__name__, tag(layout)
        self.fields = {field.name: field for field in layout}
        super().__init__(f"{owner.__module__}.{owner.__name__}.{self.tag:x}")

    def __init_subclass__(cls) -> None:
        register_model(cls)(_Model)
        unbox(cls)(_unbox)


def load_word(builder: Any, words: Any, at: int, kind: Any) -> Any:
    """A bundle's word as this LLVM type. It never changes, so a loop may read it once."""
    place = builder.gep(words, [WORD(at)], inbounds=True)
    value = builder.load(builder.bitcast(place, kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def load_array(builder: Any, words: Any, field: Field, entry: Any) -> tuple[Any, list[Any]]:
    """The pointer to a field's entries, which have this LLVM type, and its shape."""
    data = load_word(builder, words, field.at, entry.as_pointer())
    return data, [load_word(builder, words, field.at + 1 + k, WORD) for k in range(field.ndim)]


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: BundleType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


def _unbox(kind: BundleType, bundle: Any, c: Any) -> Any:
    """The pointer, or a TypeError unless the bundle has the layout that the kernel was made for."""
    builder, python = c.builder, c.pyapi
    address = python.object_getattr_string(bundle, "address")
    before = builder.block
    with builder.if_then(builder.icmp_unsigned("!=", address, address.type(None)), likely=True):
        pointer = builder.bitcast(python.long_as_voidptr(address), WORD.as_pointer())
        python.decref(address)
        first_word, within = builder.load(pointer), builder.block
    words, found = builder.phi(pointer.type), builder.phi(WORD)
    words.add_incoming(pointer.type(None), before)
    words.add_incoming(pointer, within)
    found.add_incoming(WORD(-1), before)
    found.add_incoming(first_word, within)
    wrong = builder.icmp_signed("!=", found, WORD(kind.tag))
    with builder.if_then(wrong, likely=False):
        message = f"This kernel takes a {kind.title} with the field types of its first call"
        python.err_set_string("PyExc_TypeError", message)
    return NativeValue(words, wrong)
