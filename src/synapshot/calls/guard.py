"""Whether a call has the functions, and for a draft the kinds of data, that its port knows."""

import contextlib
import threading
from pathlib import Path
from time import perf_counter
from typing import Any

from synapshot.calls.given import Given
from synapshot.calls.interceptor import Args, Kwargs, Site
from synapshot.errors import UsageError
from synapshot.loading.loader import Loader
from synapshot.provenance.bindings import Pair, Search, Wanted

_SEARCHING = 0.02  # of the run's time, which looking through long lists for code may take
_MOST_ANSWERS = 1000
_MOST_NOTED = 32  # kinds of call of one unit


class Guard:
    def __init__(
        self, loader: Loader, backend: str, site: Site, standing: dict[str, Any] | None
    ) -> None:
        """The standing is as `standing.of_module` gives it."""
        self.given, self.backend, self.lock = Given(loader), backend, threading.RLock()
        self.notes = standing["notes"] if standing else ""
        is_draft = bool(standing and standing["is_draft"])
        self.is_early_draft = bool(standing and standing["is_replaceable"]) and not is_draft
        self.refused: list[tuple[_Call, str]] = []
        self.calls = [
            _Call(self.given.search(site, Wanted(*wanted), is_draft), code, kinds)
            for code, kinds, wanted in (standing["calls"] if standing else ())
        ]

    def objection(self, site: Site, args: Args, kwargs: Kwargs) -> str:
        """In words, or nothing."""
        first = ""
        with self.lock:
            for call in self.calls:
                if not (objection := call.objection(args, kwargs)):
                    return ""
                first = first or objection
            if not self.notes:
                return first
            for call, reason in self.refused:
                if not call.objection(args, kwargs):
                    return reason
            if len(self.calls) + len(self.refused) < _MOST_NOTED:
                return self._note(site, args, kwargs)
        return first if self.is_early_draft else ""

    def _note(self, site: Site, args: Args, kwargs: Kwargs) -> str:
        """Takes a new kind of call, for a port whose snapshots hold no fingerprint."""
        from synapshot.provenance import standing
        from synapshot.provenance.origins import Port

        loader = self.given.loader
        fingerprint, search = self.given.fingerprint(site, args, kwargs)
        search.with_kinds = False
        call = _Call(search, fingerprint.bindings, [])
        port = Port(site.unit, loader.file_of(site.unit) or "", self.backend)
        if self.is_early_draft:
            from synapshot.calls import recollecting

            recorded = recollecting.bindings_of(loader.project, port)
            for place, code in fingerprint.bindings:
                if code not in recorded.get(place, [code]):
                    self.refused.append((call, reason := _now(place, code)))
                    return reason
        self.calls.append(call)
        with contextlib.suppress(UsageError):
            standing.note(Path(self.notes), port, fingerprint)
        return ""


class _Call:
    """One kind of call that a port is known to take."""

    def __init__(self, search: Search, code: list[Pair], kinds: list[Pair]) -> None:
        self.search, self.code, self.kinds = search, set(code), set(kinds)
        self.answers: dict[tuple[Any, ...], str] = {}
        self.thorough_at = 0.0

    def objection(self, args: Args, kwargs: Kwargs) -> str:
        search = self.search
        if (outline := search.outline_of(args, kwargs)) is None:
            self.answers.clear()  # its globals may have changed
        elif outline in self.answers:
            return self.answers[outline]
        is_thorough = (began := perf_counter()) >= self.thorough_at
        search.run(args, kwargs, is_thorough)
        if is_thorough:
            self.thorough_at = began + (perf_counter() - began) / _SEARCHING
        answer = ""
        if not (search.code <= self.code and search.kinds <= self.kinds):
            # A module that was not loaded when the call was recorded may have its own definitions.
            code = sorted(pair for pair in search.code - self.code if pair[0] != pair[1])
            if unknown := code or sorted(search.kinds - self.kinds):
                self.thorough_at = 0.0
                answer = _now(*unknown[0])
        if outline is not None and len(self.answers) < _MOST_ANSWERS:
            self.answers[outline] = answer
        return answer


def _now(place: str, found: str) -> str:
    return f"`{_plain(place)}` is now {_plain(found, with_file=True)}"


def _plain(name: str, with_file: bool = False) -> str:
    file, _, key = name.rpartition(".py:")
    key = key.partition("#")[0]
    if not (file and with_file):
        return key
    return f"`{key}` from {file}.py" if key else f"{file}.py"
