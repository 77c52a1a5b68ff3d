"""Values that exist before a kernel starts, by how the wrapper reaches each."""

import builtins
import inspect
import keyword
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from synapshot.drafting.observing import Entry
from synapshot.drafting.support.handover import UNSET
from synapshot.drafting.translating.writing import Page

MISSING: Any = object()


@dataclass(frozen=True, eq=False)
class Place:
    text: str
    name: str  # for its variable
    values: tuple[Any, ...]  # at each start of the kernel that was seen
    parent: "Place | None" = None
    attribute: str | None = None
    is_named: bool = False  # code or a constant that is reached by its own name, so cannot vary

    @property
    def present(self) -> list[Any]:
        return [value for value in self.values if value is not MISSING]

    @property
    def value(self) -> Any:
        return next(iter(self.present), MISSING)

    @property
    def is_at_module_level(self) -> bool:
        return self.is_named and (self.parent is None or self.parent.is_at_module_level)

    @property
    def read(self) -> str:
        """The text, if the value may be missing."""
        if len(self.present) == len(self.values):
            return self.text
        if self.parent and self.attribute:
            return f"getattr({self.parent.text}, {self.attribute!r}, handover.UNSET)"
        if self.parent:
            key = self.text.removeprefix(self.parent.text)[1:-1]
            return f"{self.parent.text}.get({key}, handover.UNSET)"
        is_local = self.text.isidentifier()
        return f"locals().get({self.text!r}, handover.UNSET)" if is_local else self.text


class Places:
    def __init__(self, entries: list[Entry], page: Page, is_object: Callable[[Any], bool]) -> None:
        self.entries, self.page, self.is_object = entries, page, is_object
        self.known: dict[str, Place] = {}
        self.by_identity: dict[tuple[int, ...], Place] = {}
        self.aliases: dict[str, Place] = {}  # other ways to an object that has a place already

    def made(self, text: str, name: str, values: list[Any], **more: Any) -> Place:
        if text not in self.known:
            name = re.sub(r"\W+", "_", name).strip("_") if not name.isidentifier() else name
            name = name if name.isidentifier() and not keyword.iskeyword(name) else f"given_{name}"
            place = Place(text, name, tuple(values), **more)
            if all(map(self.is_object, values)):
                first = self.by_identity.setdefault(tuple(map(id, values)), place)
                if first is not place:
                    self.aliases[text] = place = first
            self.known[text] = place
        return self.known[text]

    def constant(self, value: Any) -> Place:
        return self.made(repr(value), "constant", [value] * len(self.entries), is_named=True)

    def local(self, name: str, scope: dict[str, Any] | None = None) -> Place:
        """A flat loop's variables are in its module's `scope`."""
        each = (e.variables if scope is None else e.inside(scope) or {} for e in self.entries)
        return self.made(name, name, [variables.get(name, MISSING) for variables in each])

    def module(self, module: Any) -> Place:
        text = self.page.imported(module)
        return self.made(text, text.replace(".", "_"), [module] * len(self.entries), is_named=True)

    def global_(self, scope: dict[str, Any], name: str) -> Place:
        values = [(entry.inside(scope) or scope).get(name, MISSING) for entry in self.entries]
        if name not in scope and values[0] is MISSING and hasattr(builtins, name):
            return self.made(name, name, [getattr(builtins, name)] * len(values), is_named=True)
        if inspect.ismodule(values[0]) and not self.page.is_own(values[0]):
            return self.module(values[0])
        owner = self.module(sys.modules[scope["__name__"]])
        return self.member(owner, name, name, values)

    def attribute(self, base: Place, name: str) -> Place:
        values = []
        for entry, owner in zip(self.entries, base.values, strict=True):
            inside = entry.inside(vars(owner) if inspect.ismodule(owner) else owner)
            if inside is not None and name in inside and not isinstance(owner, dict):
                values.append(inside[name])
            elif (
                inside is not None
                and not hasattr(type(owner), name)
                and name in getattr(owner, "__dict__", ())
            ):
                values.append(MISSING)  # it was set later
            else:
                values.append(getattr(owner, name, MISSING))
        is_global = inspect.ismodule(base.value) and self.page.is_own(base.value)
        return self.member(base, name, name if is_global else f"{base.name}_{name}", values)

    def member(self, base: Place, attribute: str, name: str, values: list[Any]) -> Place:
        value = values[0]
        is_library = inspect.ismodule(base.value) and not self.page.is_own(base.value)
        if is_library and isinstance(value, int | float | str):  # another's may be a setting
            is_library = base.value.__name__ in ("numpy", "math")
        is_own_name = getattr(value, "__name__", None) == attribute or inspect.ismodule(value)
        is_named = base.is_named and (is_library or is_own_name or _is_imported(value))
        more = {"parent": base, "attribute": attribute, "is_named": is_named}
        return self.made(f"{base.text}.{attribute}", name, values, **more)

    def item(self, base: Place, key: Any) -> Place:
        values = []
        for entry, owner in zip(self.entries, base.values, strict=True):
            try:
                values.append((entry.inside(owner) or owner)[key])
            except (LookupError, TypeError):
                values.append(MISSING)
        return self.made(f"{base.text}[{key!r}]", f"{base.name}_{key}", values, parent=base)

    def derived(self, text: str, name: str, how: Callable[..., Any], *bases: Place) -> Place:
        """A value that the wrapper computes from others. No kernel can assign it."""
        values = []
        for given in zip(*(base.values for base in bases), strict=True):
            try:
                values.append(MISSING if (value := how(*given)) is UNSET else value)
            except Exception:  # as the legacy code would, had it got here
                values.append(MISSING)
        return self.made(text, name, values)


def _is_imported(value: Any) -> bool:
    """As by `from tqdm import tqdm as bar`."""
    return inspect.isclass(value) and value.__module__.startswith("tqdm")
