"""The other end of `workers`: one job from a file, or many from a pipe or a socket."""

import contextlib
import gc
import importlib
import os
import pickle
import sys
from pathlib import Path

from synapshot.processes import jobs, status
from synapshot.processes.jobs import answer


def serve() -> None:
    # Keep the pipes to ourselves, so that user code which prints or reads cannot disturb them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    while requests.peek(1):
        pickle.dump(answer(*pickle.load(requests)), replies)
        replies.flush()
    os._exit(0)  # all that it wrote is thrown away, and a large library is slow to shut down


def serve_rank(address: str) -> None:
    from multiprocessing.connection import Client

    with Client(address, "AF_UNIX") as link, contextlib.suppress(EOFError, ConnectionError):
        while True:
            link.send(answer(*link.recv()))


if __name__ == "__main__":
    gc.disable()  # while the harness loads, which leaves no garbage
    stage, words = pickle.loads(bytes.fromhex(sys.argv[1])), sys.argv[2:]
    if stage:
        stage.of_rank(jobs.rank()).enter()
    status.announce_compiling()
    if words[:1] == ["--connect"]:
        serve_rank(words[1])
    elif words[:1] == ["--import"]:
        for module in words[1:]:
            importlib.import_module(module)
        serve()
    elif words:
        jobs.run(Path(words[0]))
    else:
        serve()
