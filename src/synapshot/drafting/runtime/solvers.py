"""What Python does for a kernel that calls one of SciPy's solvers, or takes its steps."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from . import naming

_WITH_EFFECTS = ("disp", "iprint", "verbose", "printmessg", "workers", "callback", "constraints")
_MESSAGES = (
    "The solver successfully reached the end of the integration interval.",
    "A termination event occurred.",
)


def quietly(path: str, /, *args: Any, **keywords: Any) -> Any:
    """Unless it is told to print, or to call more than the kernel has given it."""
    options = keywords | (keywords.get("options") or {})
    if any(options.get(name) for name in _WITH_EFFECTS) or options.get("events") is not None:
        raise TypeError("the solver has effects that a rollback could not undo")
    return naming.resolved(path)(*args, **keywords)


def tableau(method: str) -> tuple[Any, ...]:
    """Of an explicit Runge-Kutta pair: its stages, weights and nodes, two estimates of its error,
    and its interpolant. The eighth-order pair has further stages for that."""
    own = getattr(sys.modules["scipy.integrate"], method)
    if method == "DOP853":
        return own.A, own.B, own.C, own.E5, own.E3, own.D, own.A_EXTRA, own.C_EXTRA
    return own.A, own.B, own.C, own.E, own.E, own.P, own.A, own.C


def root(function: Callable[[float], Any], low: float, high: float) -> float:
    """The time of an event, as closely as `solve_ivp` finds it."""
    tolerance = 4 * np.finfo(float).eps
    return naming.resolved("scipy.optimize.brentq")(
        function, low, high, xtol=tolerance, rtol=tolerance
    )


def solution(
    method: str,
    times: Any,
    states: Any,
    pieces: tuple[list[float], list[Any]] | None,
    events: tuple[list[Any], list[Any]] | None,
    calls: int,
    status: int,
) -> Any:
    """As `solve_ivp` returns it. The dense output has the times between its pieces, and for each
    piece its two times, its first state and its coefficients."""
    from scipy.integrate._ivp import ivp, rk

    dense = None
    if pieces is not None:
        kind = rk.Dop853DenseOutput if method == "DOP853" else rk.RkDenseOutput
        dense = ivp.OdeSolution(pieces[0], [kind(*piece) for piece in pieces[1]])
    found = [[np.asarray(one) for one in each] for each in events] if events else (None, None)
    return ivp.OdeResult(
        t=times,
        y=states,
        sol=dense,
        t_events=found[0],
        y_events=found[1],
        nfev=calls,
        njev=0,
        nlu=0,
        status=status,
        message=_MESSAGES[status],
        success=True,
    )


def parameters(frozen: Any, name: str) -> tuple[Any, ...]:
    """Of a frozen distribution, which must be that of `scipy.stats` with this name: its shapes,
    its location, and its scale if it has one."""
    own = getattr(sys.modules["scipy.stats"], name)
    if type(frozen.dist) is not type(own) or frozen.random_state is not own.random_state:
        raise TypeError("it is another distribution, or has its own generator")
    shapes, *rest = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    return (*shapes, *rest[: 1 + hasattr(own, "pdf")])


def is_ode(kind: type) -> bool:
    return kind.__name__ == "ode" and kind.__module__.startswith("scipy.")


def can_be_restored(ode: Any) -> bool:
    """Whether it calls nothing but its function, and keeps all its state in its own arrays."""
    own = vars(getattr(ode, "_integrator", ode))
    is_whole = (
        type(getattr(ode, "_integrator", None)).__name__.startswith("dop") or "state_ints" in own
    )
    return is_whole and ode.jac is None and own.get("solout") is None


def restorer(ode: Any) -> Callable[[], None]:
    if not can_be_restored(ode):
        raise TypeError("the integrator has effects that a rollback could not undo")
    spaces = [(space, space.copy()) for space in (vars(ode), vars(ode._integrator))]
    parts = [
        one for space, _ in spaces for one in space.values() if type(one) in (list, np.ndarray)
    ]
    contents = [(one, one.copy()) for one in parts]
    kind = type(ode._integrator)
    handle = getattr(kind, "active_global_handle", None)  # which of its class was started last

    def restore() -> None:
        if handle is not None:
            kind.active_global_handle = handle
        for space, before in spaces:
            space.clear()
            space.update(before)
        for part, content in contents:
            part[:] = content

    return restore


def integrate(ode: Any, function: Callable[..., Any], *args: Any, **keywords: Any) -> Any:
    """With that in place of its own function. SciPy's Fortran counts a function's parameters."""
    own, more = ode.f, ode.f_params
    ode.f, ode.f_params = lambda t, y: function(t, y, *more), ()
    try:
        return ode.integrate(*args, **keywords)
    finally:
        ode.f, ode.f_params = own, more
