"""The script in a worker that never imports it, and is sent its functions whole, as by joblib."""

import functools
import types
from typing import Any

from synapshot.libraries import importing
from synapshot.loading.loader import Loader, Script

_SENDERS = ("cloudpickle.cloudpickle", "joblib.externals.cloudpickle.cloudpickle")


def receive(loader: Loader, script: Script) -> None:
    """What arrives is put into one module, where the recorder and the ports can find it."""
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
    for sender in _SENDERS:
        importing.once_imported(sender, functools.partial(_collect, main))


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
