"""A program's failure, without the harness's frames."""

import os
import sys
import traceback
import types

from synapshot.project import notebooks
from synapshot.project.walking import HARNESS

_HIDDEN = (str(HARNESS) + os.sep, "<frozen")


def user_traceback(error: BaseException) -> str:
    report = part = traceback.TracebackException.from_exception(error)
    while part:
        shown = (frame for frame in part.stack if not frame.filename.startswith(_HIDDEN))
        part.stack[:] = [_in_its_cell(frame) for frame in shown]
        part = part.__cause__ or part.__context__  # type: ignore[assignment]
    return "".join(report.format())


def hide_harness(error: BaseException) -> None:
    """For an error that is about to end the interpreter, which then reports it as it would."""
    _trim(error, set())
    report, trimmed = sys.excepthook, error.__traceback__

    def hook(kind: type[BaseException], raised: BaseException, _: object) -> None:
        if notebooks.known and report is sys.__excepthook__:
            print(user_traceback(raised.with_traceback(trimmed)), end="", file=sys.stderr)
        else:
            report(kind, raised.with_traceback(trimmed), trimmed)

    sys.excepthook = hook


def _trim(error: BaseException | None, done: set[int]) -> None:
    if error is None or id(error) in done:
        return
    done.add(id(error))
    entries, entry = [], error.__traceback__
    while entry:
        if not entry.tb_frame.f_code.co_filename.startswith(_HIDDEN):
            entries.append(entry)
        elif entry.tb_frame.f_code.co_name == "go_on" and _is_users(entry.tb_next):
            del entries[-1:]  # a frame whose loop a copy of its code has gone on with
        entry = entry.tb_next
    kept = None
    for entry in reversed(entries):
        kept = types.TracebackType(kept, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
    error.__traceback__ = kept
    _trim(error.__cause__, done)
    _trim(error.__context__, done)


def _is_users(entry: types.TracebackType | None) -> bool:
    return entry is not None and not entry.tb_frame.f_code.co_filename.startswith(_HIDDEN)


def _in_its_cell(frame: traceback.FrameSummary) -> traceback.FrameSummary:
    if not (notebook := notebooks.known.get(frame.filename)):
        return frame
    cell, line = notebook.locate(frame.lineno or 0)
    return traceback.FrameSummary(
        f"{frame.filename}, cell {cell}", line, frame.name, line=frame.line
    )
