"""The script in a worker that never imports it, and is sent its functions whole, as by joblib."""

import builtins
import contextlib
import functools
import os
import threading
import types
from collections.abc import Iterator
from typing import Any

from synapshot.libraries import importing
from synapshot.loading.loader import Loader, Script

_SENDERS = ("cloudpickle.cloudpickle", "joblib.externals.cloudpickle.cloudpickle")
_SENT, _BORROWS = "__synapshot_sent__", "__synapshot_borrows__"  # which drafts look for too
_borrowers: list[tuple[types.ModuleType, str]] = []  # the script's module and its file
_turn = threading.RLock()


def receive(loader: Loader, script: Script) -> None:
    """What arrives is put into one module, where the recorder and the ports can find it."""
    main = stand_in(loader, script)
    for sender in _SENDERS:
        importing.once_imported(sender, functools.partial(_collect, main))


def stand_in(loader: Loader, script: Script) -> types.ModuleType:
    """A `__main__` that has the script's definitions as soon as one is missed."""
    vars(builtins)["__synapshot__"] = loader
    main = loader.begin(script)
    definitions = loader.compile(script.name, script.path, only_definitions=True)

    def missing(name: str) -> Any:
        """A port may import more of the script than was sent."""
        if name.startswith("__") or name not in definitions.co_names:
            raise AttributeError(name)
        del vars(main)["__getattr__"]
        sent = dict(vars(main))
        exec(definitions, vars(main))
        vars(main).update(sent)
        return getattr(main, name)

    vars(main)["__getattr__"] = missing
    return main


def borrow(loader: Loader) -> None:
    """For a worker whose tasks overlap, as Dask's do, and so must each keep their own globals.

    A port finds those of its task in the script's module, while it is in `globals_of`.
    """
    if loader.script and loader.script_module:
        _borrowers[:] = [(loader.script_module, loader.script.path)]
        vars(loader.script_module)[_BORROWS] = True
        importing.once_imported(_SENDERS[0], _mark_what_is_sent)


def is_borrowing() -> bool:
    return bool(_borrowers)


def is_sent(namespace: dict[str, Any]) -> bool:
    return bool(namespace.get(_SENT))


@contextlib.contextmanager
def globals_of(function: Any) -> Iterator[None]:
    sent = getattr(function, "__globals__", {})
    if _SENT not in sent:
        yield
        return
    home = vars(_borrowers[0][0])
    with _turn:
        given = {name: value for name, value in sent.items() if name[:2] != "__"}
        home.update(given)
        try:
            yield
        finally:
            sent.update({name: home[name] for name in given if home[name] is not given[name]})


@functools.cache
def _mark_what_is_sent(cloudpickle: Any) -> None:
    make = cloudpickle._make_function

    @functools.wraps(make)
    def made(code: types.CodeType, scope: dict[str, Any], *more: Any) -> Any:
        if scope.get("__name__") == "__main__" and scope.get("__file__") and _is_script(scope):
            code = _from_file(code, _borrowers[0][1])
            scope[_SENT] = True
        return make(code, scope, *more)

    cloudpickle._make_function = made


def _is_script(scope: dict[str, Any]) -> bool:
    """Other programs may share the cluster."""
    return os.path.realpath(scope["__file__"]) == os.path.realpath(_borrowers[0][1])


def _collect(main: types.ModuleType, cloudpickle: Any) -> None:
    make = cloudpickle._make_function

    def made(code: types.CodeType, scope: dict[str, Any], *more: Any) -> Any:
        if scope.get("__name__") != "__main__":
            return make(code, scope, *more)
        return make(_from_file(code, str(main.__file__)), vars(main), *more)

    def naming(fill: Any) -> Any:
        def named(thing: Any, state: Any) -> Any:
            filled = fill(thing, state)
            if thing.__module__ == "__main__" and thing.__qualname__.isidentifier():
                setattr(main, thing.__qualname__, thing)
            return filled

        return named

    replacements = {"_make_function": made}
    for name in ("_function_setstate", "_class_setstate"):
        replacements[name] = naming(getattr(cloudpickle, name))
    for name, replacement in replacements.items():  # each is pickled by the original's name
        setattr(cloudpickle, name, functools.wraps(getattr(cloudpickle, name))(replacement))


def _from_file(code: types.CodeType, path: str) -> types.CodeType:
    """cloudpickle 3.1.2 leaves out the file's name."""
    constants = (
        _from_file(c, path) if isinstance(c, types.CodeType) else c for c in code.co_consts
    )
    return code.replace(co_filename=path, co_consts=tuple(constants))
