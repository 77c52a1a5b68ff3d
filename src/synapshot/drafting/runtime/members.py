"""What a class has under a name, and the words by which a draft knows that again.

trusted:Cell.step              a method, as `naming` has it
property trusted:Cell.rate     a member of another sort
generated dataclass(v, n)      what `dataclass` or `namedtuple` wrote
object's                       nothing of its own
"""

import dataclasses
import types
from collections.abc import Mapping
from typing import Any

from . import naming, questions


def member_of(kind: type, name: str) -> Any:
    """The name may also be `Cell:step`, for what `super()` finds in that class, or `rate=` for a
    property that is assigned."""
    passed, _, name = name.removesuffix("=").rpartition(":")
    bases = list(kind.__mro__)
    if passed:
        places = [n for n, base in enumerate(bases) if base.__qualname__ == passed]
        bases = bases[places[0] + 1 :] if len(places) == 1 else []
    return next((vars(base)[name] for base in bases if name in vars(base)), naming.MISSING)


def is_inherited(kind: type, name: str, *bases: Any) -> bool:
    return any(member_of(kind, name) is member_of(base, name) for base in bases or (object,))


def function_of(member: Any, name: str) -> Any:
    """Of a method, a static method, a class method or a property."""
    if type(member) is property:
        return member.fset if name.endswith("=") else member.fget
    return getattr(member, "__func__", member)


def binding_of(member: Any) -> str:
    return "" if isinstance(member, types.FunctionType) else f"{type(member).__name__} "


def as_generated(kind: type) -> str:
    """How a class is made, where no function of the user's says that. Or else nothing."""
    if questions.is_named_tuple(kind):
        return f"generated tuple({', '.join(vars(kind).get('_fields') or kind._fields)})"  # type: ignore[attr-defined]
    maker = member_of(kind, "__init__")
    if maker is member_of(object, "__init__"):
        return "generated object()"
    owner = next(base for base in kind.__mro__ if "__init__" in vars(base))
    is_written = not isinstance(maker, types.FunctionType) or maker.__code__.co_filename[0] != "<"
    if is_written or "__dataclass_fields__" not in vars(owner):
        return ""
    fields = vars(owner)["__dataclass_fields__"]
    is_frozen = vars(owner)["__dataclass_params__"].frozen
    is_plain = fields is member_of(kind, "__dataclass_fields__") and (
        is_frozen or is_inherited(kind, "__setattr__")
    )
    names = [_described(one) for one in dataclasses.fields(owner)]
    takes = maker.__code__.co_argcount + maker.__code__.co_kwonlyargcount - 1
    if not is_plain or takes != sum("?" not in name for name in names):  # it has an `InitVar`
        return ""
    ending = " and __post_init__" * ("__post_init__" in maker.__code__.co_names)
    return f"generated dataclass({', '.join(names)}){ending}"


def _described(field: dataclasses.Field[Any]) -> str:
    """`*` is for a keyword, `?` for no parameter, `=` for a default and `=()` for a factory."""
    name = "*" * (field.kw_only is True) + field.name + "?" * (not field.init)
    if field.default_factory is not dataclasses.MISSING:
        return f"{name}=()"
    return name if field.default is dataclasses.MISSING else f"{name}="


def as_ordered(kind: type, name: str) -> str:
    """The fields that a comparison goes by, if `dataclass` wrote it. Or else nothing."""
    owner = next((base for base in kind.__mro__ if name in vars(base)), object)
    if not getattr(vars(owner).get("__dataclass_params__"), "order", False):
        return ""
    names = [one.name for one in dataclasses.fields(owner) if one.compare]
    is_generated = vars(owner)[name].__code__.co_filename[0] == "<"
    return f"generated order({', '.join(names)})" * is_generated


def can_be_hidden(name: str) -> bool:
    """Whether Python looks for a method of that name in the instance first."""
    return name.isidentifier() and not (name.startswith("__") and name.endswith("__"))


def is_as_expected(kind: type, name: str, expected: str, draft: Mapping[str, Any]) -> bool:
    if expected.startswith("generated "):
        return (as_generated(kind) if name == "__init__" else as_ordered(kind, name)) == expected
    member = member_of(kind, name)
    if expected == "object's":
        return member is member_of(object, name.rpartition(":")[2])
    function, binding = function_of(member, name), binding_of(member)
    return expected.startswith(binding) and naming.matches(
        function, expected.removeprefix(binding), draft
    )
