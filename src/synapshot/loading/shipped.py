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
        return make(code, vars(main) if scope.get("__name__") == "__main__" else scope, *more)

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
