"""A small process that outlives a command, however that ends, to clear up after it.

It reads the names of folders to remove, and acts when the command's end of the pipe closes.
"""

import contextlib
import os
import shutil
import sys

MARK = "SYNAPSHOT_COMMAND"  # in the environment of all that a command starts, at any depth
FINISHED = b"finished"


def end_marked(mark: str) -> None:
    import psutil

    def marked() -> list[psutil.Process]:
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if mark in process.environ().get(MARK, "").split():
                    found += [process, *process.children(recursive=True)]
        return found

    for stop in (psutil.Process.terminate, psutil.Process.kill, psutil.Process.kill):
        if not (processes := marked()):
            return
        for process in processes:
            with contextlib.suppress(psutil.Error):
                stop(process)
        psutil.wait_procs(processes, timeout=0.5)


def remove(folder: str) -> None:
    """An overlay mount, or the program, may have left folders that nobody may enter."""
    shutil.rmtree(folder, ignore_errors=True)
    for top, inner, _ in os.walk(folder):
        for path in (os.path.join(top, name) for name in inner):
            with contextlib.suppress(OSError):
                if not os.path.islink(path):
                    os.chmod(path, 0o700)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    entries = sys.stdin.buffer.read().split(b"\0")[:-1]
    if FINISHED not in entries:
        end_marked(sys.argv[1])
    for entry in entries:
        if entry != FINISHED:
            remove(os.fsdecode(entry))
