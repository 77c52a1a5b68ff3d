"""The functions and classes that a live call is given, or finds in its globals.

The source cannot show those: an argument may be any function, an object may override a method,
and a script may replace a helper. A binding is a place, such as `self.rule`, and what is
there. A draft also depends on the kinds of its data, so those can be noted too.
"""

import collections
import functools
import itertools
import operator
import types
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

from synapshot.project.names import unwrapped
from synapshot.provenance.identities import Identities, foreign

Pair = tuple[str, str]  # a place, and what is there
Look = Callable[[str, Any, int], object]  # takes a place, its value, and its depth

_same, _call = operator.is_, operator.call
_DEEPEST = 4  # beyond this, a place is named by its class and attribute alone
_FEW = 8  # items of a container that a quick search looks at, beside the last
_NAMED_KEYS = 64  # in a larger dict, all items have one place
_QUICK, _THOROUGH = 64, 20_000  # objects and containers that a search enters
_NUMBERS = {"int", "float", "bool", "bool_", "int64", "int32", "float64"}
_PLAIN = (int, float, complex, str, bytes, range, type(None))
_SEQUENCES = (list, tuple, set, frozenset, collections.deque)
_NAMESPACES = ("SimpleNamespace", "Namespace")
_WRAPPED = ("__wrapped__", "py_func", "pyfunc", "python_function")


class Wanted(NamedTuple):
    """What the code can use, according to its source."""

    variables: Collection[tuple[str, str]]  # globals and class attributes, each with its file
    attributes: Collection[str] | None  # None if it may use any
    labels: Collection[str]  # the strings that it may compare others with


class Search:
    """Made once for a unit, and then used for each call."""

    def __init__(
        self,
        identities: Identities,
        scope_of: Callable[[str], Mapping[str, Any] | None],
        wanted: Wanted,
        function: Any,
        with_kinds: bool,
    ) -> None:
        """`scope_of` gives the globals of a file, if that is loaded."""
        self.identities, self.scope_of, self.wanted = identities, scope_of, wanted
        self.with_kinds, self._parameters = with_kinds, _parameters(function)
        # A loop is passed variables that it only overwrites. Those that it reads are its globals.
        self._is_loop = hasattr(function, "synapshot_loop")
        self.code: set[Pair] = set()
        self.kinds: set[Pair] = set()
        self._looks: dict[type, Look | None] = {}
        self._shapes: dict[type, str] = {}
        self._is_wanted = bool if wanted.attributes is None else wanted.attributes.__contains__
        self._entered: set[tuple[int, str]] = set()
        self._room, self._is_thorough = 0, False
        self._todo: list[tuple[Look, str, Any, int]] = []
        self.bind_globals()

    def bind_globals(self) -> None:
        """Most globals are functions and modules that never change, and are only watched."""
        self._getters: list[Callable[[], Any]] = []
        self._values: list[Any] = []
        self._changing: list[tuple[str, Callable[[], Any]]] = []
        self.code, self.unloaded = set(), set[str]()
        for file, name in self.wanted.variables:
            if (get := self._getter(file, name)) is None:
                self.unloaded.add(file)
            elif self._is_fixed(value := get()):
                self._getters.append(get)
                self._values.append(value)
                self._run([(f"{file}:{name}", value)])
            else:
                self._changing.append((f"{file}:{name}", get))
        self._fixed = self.code

    def run(self, args: Iterable[Any], kwargs: Mapping[str, Any], thorough: bool) -> None:
        """Sets `code` and `kinds`. A quick search looks at only the ends of a long list."""
        unchanged = all(map(_same, map(_call, self._getters), self._values))
        if not unchanged or (self.unloaded and any(map(self.scope_of, self.unloaded))):
            self.bind_globals()
        self.code, self.kinds, self._is_thorough = set(self._fixed), set(), thorough
        names = itertools.chain(self._parameters, itertools.repeat("*"))
        roots = [*zip(names, args, strict=False), *(() if self._is_loop else kwargs.items())]
        self._run([*roots, *[(place, get()) for place, get in self._changing]])

    def outline_of(self, args: Iterable[Any], kwargs: Mapping[str, Any]) -> tuple[Any, ...] | None:
        """A quick key that is equal when a search would be. None unless all is data, in the
        user's objects and in small containers."""
        if self.unloaded or not all(map(_same, map(_call, self._getters), self._values)):
            return None
        todo = [*args, *kwargs.values()]
        if self._changing:
            todo += [get() for _, get in self._changing]
        parts: list[Any] = [*kwargs]
        for value in todo:  # which grows meanwhile
            parts.append(kind := type(value))
            if (shape := self._shapes.get(kind) or self._shape_of(kind)) == "plain":
                continue
            if shape == "array" and not value.dtype.hasobject:
                parts += (value.ndim, value.dtype)
            elif shape == "text":
                parts.append(value in self.wanted.labels and value)
            elif shape == "object" and len(todo) < _QUICK:
                held = value.__dict__
                parts.append(names := tuple(filter(self._is_wanted, held)))
                todo += map(held.__getitem__, names)
            elif shape == "container" and len(value) <= _FEW and len(todo) < _QUICK:
                is_dict = kind is dict
                parts.append(tuple(k for k in value if type(k) is str) if is_dict else ())
                parts.append(len(value))
                todo += value.values() if is_dict else value
            else:
                return None
        return tuple(parts)

    def _shape_of(self, kind: type) -> str:
        look = self._look_for(kind)
        is_simple = not (_slots(kind) or hasattr(kind, "__getattr__") or self._private)
        if kind is str:
            shape = "text"
        elif look is None:
            shape = "other" if kind.__name__.endswith("DType") else "plain"
        elif kind.__name__ == "ndarray":
            shape = "array"
        elif kind in (dict, list, tuple):
            shape = "container"
        elif isinstance(look, functools.partial) and not issubclass(kind, (dict, *_SEQUENCES)):
            shape = "object" if is_simple and kind.__dictoffset__ else "other"
        else:
            shape = "other"
        self._shapes[kind] = shape
        return shape

    def _run(self, roots: list[tuple[str, Any]]) -> None:
        self._room = _THOROUGH if self._is_thorough else _QUICK
        for place, value in roots:
            self._meet(place, value, 0)
        if self._todo:
            for look, place, value, depth in self._todo:  # which grows meanwhile
                look(place, value, depth)
            self._todo, self._entered = [], set()

    def _meet(self, place: str, value: Any, depth: int) -> None:
        if self.with_kinds:
            self.kinds.add((place, self._kind_of(value)))
        if (kind := type(value)) not in self._looks:
            self._looks[kind] = self._look_for(kind)
        look = self._looks[kind]
        if look is None or (kind.__name__ == "ndarray" and not value.dtype.hasobject):
            return
        if (id(value), place) in self._entered:
            return
        self._room -= depth > 0
        if self._room < 0 and depth:
            return
        self._entered.add((id(value), place))
        self._todo.append((look, place, value, depth))

    def _look_for(self, kind: type) -> Look | None:
        if kind in _PLAIN:
            return None
        if issubclass(kind, type):
            return self._class
        if issubclass(kind, types.ModuleType):
            return self._module
        if identity := self.identities.of_class(kind):
            return functools.partial(self._object, identity)
        if kind is types.FunctionType:
            return self._function
        if kind.__name__ in _NAMESPACES:
            return self._namespace
        if issubclass(kind, (dict, *_SEQUENCES)) or kind.__name__ == "ndarray":
            return self._items
        is_method = issubclass(kind, staticmethod | classmethod | property)
        return self._callable if is_method or "__call__" in dir(kind) else None

    def _class(self, place: str, value: type, depth: int) -> None:
        self._bind(place, self.identities.of_class(value) or value.__name__)

    def _module(self, place: str, value: types.ModuleType, depth: int) -> None:
        file = self.identities.of_file(vars(value).get("__file__"))
        self._bind(place, f"{file}:" if file else value.__name__)

    def _function(self, place: str, value: types.FunctionType, depth: int) -> None:
        if not (identity := self.identities.of_code(value.__code__)):
            self._callable(place, value, depth)
            return
        self._bind(place, identity)
        place = place if depth < _DEEPEST else identity
        for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
            if name != "__class__" and cell != _EMPTY:
                self._meet(f"{place}.{name}", cell.cell_contents, depth + 1)
        for number, default in enumerate(_defaults(value)):
            self._meet(f"{place}.default {number}", default, depth + 1)

    def _callable(self, place: str, value: Any, depth: int) -> None:
        """A library's wrapper, such as a cache or a compiler, stands for what it wraps."""
        if isinstance(value, types.MethodType):
            self._meet(place, value.__func__, depth)
            self._meet(f"{_within(place, depth)}.self", value.__self__, depth + 1)
        elif isinstance(value, functools.partial):
            self._meet(place, value.func, depth)
            for name, given in (*enumerate(value.args), *value.keywords.items()):
                self._meet(f"{_within(place, depth)}.given {name}", given, depth + 1)
        elif isinstance(value, property):
            self._meet(place, value.fget, depth)
        elif isinstance(value, staticmethod | classmethod):
            self._meet(place, value.__func__, depth)
        elif inner := next(filter(None, map(getattr(value, "__dict__", {}).get, _WRAPPED)), None):
            self._meet(place, inner, depth)
        else:
            self._bind(place, foreign(value))

    def _object(self, identity: str, place: str, value: Any, depth: int) -> None:
        overridden = self._attributes(identity, place, value, depth)
        self._bind(place, " with its own ".join([identity, *overridden]))
        if isinstance(value, (dict, *_SEQUENCES)):
            self._items(place, value, depth)

    def _namespace(self, place: str, value: Any, depth: int) -> None:
        self._attributes("namespace", place, value, depth)

    def _attributes(self, owner: str, place: str, value: Any, depth: int) -> list[str]:
        """Returns the names of the methods that the object overrides."""
        kind, overridden = type(value), []
        wanted = None if hasattr(kind, "__getattr__") else self.wanted.attributes
        place = place if depth < _DEEPEST else owner
        for name, held in _held_by(value):
            if wanted is None or name in wanted or name.endswith(self._private):
                self._meet(f"{place}.{name}", held, depth + 1)
                if callable(held) and isinstance(getattr(kind, name, None), types.FunctionType):
                    overridden.append(name)
        return sorted(overridden)

    @functools.cached_property
    def _private(self) -> tuple[str, ...]:
        """Python puts the name of the class in front of these."""
        return tuple(name for name in self.wanted.attributes or () if name.startswith("__"))

    def _items(self, place: str, value: Any, depth: int) -> None:
        place = _within(place, depth)
        if isinstance(value, dict) and len(value) <= _NAMED_KEYS:
            for key, item in list(dict.items(value)):
                is_named = type(key) is str and not self._is_own_object(item)
                self._meet(f"{place}[{key!r}]" if is_named else f"{place}[]", item, depth + 1)
            return
        items = dict.values(value) if isinstance(value, dict) else getattr(value, "flat", value)
        for number, item in enumerate(self._some_of(items)):
            is_numbered = number < _FEW and callable(item) and isinstance(value, list | tuple)
            is_numbered = is_numbered and not self._is_own_object(item)
            self._meet(f"{place}[{number}]" if is_numbered else f"{place}[]", item, depth + 1)

    def _some_of(self, items: Any) -> list[Any]:
        some = list(itertools.islice(items, _FEW + 1))
        if len(items) <= len(some):
            return some
        some += items[-1:] if isinstance(items, list | tuple) else []
        if not any(callable(item) or self._is_own_object(item) for item in some):
            return some  # a long list of data
        return list(itertools.islice(items, _THOROUGH)) if self._is_thorough else some

    def _is_own_object(self, value: Any) -> bool:
        if (kind := type(value)) not in self._looks:
            self._looks[kind] = self._look_for(kind)
        return isinstance(self._looks[kind], functools.partial)

    def _bind(self, place: str, identity: str) -> None:
        self.code.add((place, identity))

    def _kind_of(self, value: Any) -> str:
        name = type(value).__name__
        if name in _NUMBERS:
            return "a number"
        if name == "str":
            return repr(value) if value in self.wanted.labels else "some text"
        if name == "ndarray":
            return f"a {value.ndim}-d array of {value.dtype}"
        if name == "NoneType":
            return "None"
        if callable(value) or self._is_own_object(value):
            return "an object"
        return str(value) if name.endswith("DType") else f"a {name}"

    def _getter(self, file: str, name: str) -> Callable[[], Any] | None:
        if (scope := self.scope_of(file)) is None:
            return None
        *classes, last = name.split(".")
        for step in classes:
            scope = getattr(scope.get(step), "__dict__", {})
        return functools.partial(scope.get, last)

    def _is_fixed(self, value: Any) -> bool:
        """Whether nothing inside it can come to be other code."""
        if isinstance(value, staticmethod | classmethod):
            value = value.__func__
        if isinstance(value, types.FunctionType):
            is_plain = all(type(default) in _PLAIN for default in _defaults(value))
            is_own = self.identities.of_code(value.__code__)
            has_cells = set(value.__code__.co_freevars) - {"__class__"}
            if not is_own and "__wrapped__" in vars(value):
                return self._is_fixed(vars(value)["__wrapped__"])
            return is_plain and not (is_own and has_cells)
        fixed = type | types.ModuleType | types.BuiltinFunctionType | property
        return isinstance(value, fixed) or type(value).__name__ == "ufunc"


_EMPTY = types.CellType()


def _within(place: str, depth: int) -> str:
    """Places deep in nested containers share a name, or a cycle would have no end."""
    return place if depth < 2 * _DEEPEST else place.partition("[")[0].partition(".given")[0]


def _parameters(function: Any) -> tuple[str, ...]:
    code = getattr(unwrapped(function), "__code__", None)
    return code.co_varnames[: code.co_argcount] if code else ()


def _defaults(function: types.FunctionType) -> list[Any]:
    return [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]


def _held_by(value: Any) -> list[tuple[str, Any]]:
    try:
        found = list(object.__getattribute__(value, "__dict__").items())
    except AttributeError:
        found = []
    for name, slot in _slots(type(value)):  # type: ignore[arg-type]
        try:
            found.append((name, slot.__get__(value)))
        except AttributeError:
            continue
    return found


@functools.cache
def _slots(kind: type) -> list[tuple[str, Any]]:
    members = (
        item for base in kind.__mro__ if "__slots__" in vars(base) for item in vars(base).items()
    )
    return [(name, one) for name, one in members if isinstance(one, types.MemberDescriptorType)]
