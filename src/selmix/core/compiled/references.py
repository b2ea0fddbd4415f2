"""Large named tuples, passed between inlined functions by their address.

numba passes a tuple of arrays as hundreds of separate numbers, and writes code to pack and unpack them at every call.
That was most of the time that an event loop took to compile. Once the calls are inlined, LLVM removes the address
again, so the loops run as fast either way.
"""

from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_cast, lower_getattr_generic, models, register_model

Fields = TypeVar("Fields", bound=type)

_BY_REFERENCE: set[type] = set()


def by_reference(fields: Fields) -> Fields:
    """Mark a named tuple. An inlined function may then read its fields by name, but not unpack, index or return it."""
    _BY_REFERENCE.add(fields)
    return fields


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"{target.instance_class.__name__} by reference")

    @property
    def key(self) -> Any:
        return self.target

    def can_convert_from(self, typingctx: Any, other: Any) -> Any:
        return Conversion.safe if other == self.target else None


def as_passed(given: Any) -> Any:
    """The numba type in which an inlined function gets a value of this type."""
    is_marked = isinstance(given, types.BaseNamedTuple) and given.instance_class in _BY_REFERENCE
    return _Reference(given) if is_marked else given


@register_model(_Reference)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@lower_cast(types.BaseNamedTuple, _Reference)
def _take_address(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        fields = reference.target.fields
        return as_passed(reference.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    position = reference.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, position)
    return field if isinstance(as_passed(reference.target[position]), _Reference) else builder.load(field)
