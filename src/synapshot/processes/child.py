"""The other end of `workers`: one job from a file, or many from a pipe or a socket."""

import contextlib
import os
import pickle
import sys
from multiprocessing.connection import Client
from pathlib import Path

from synapshot.processes.workers import answer


def run_job(job: Path) -> None:
    reply = answer(*pickle.loads(job.read_bytes()))
    job.with_name("reply").write_bytes(pickle.dumps(reply))


def serve() -> None:
    # Keep the pipes to ourselves, so that user code which prints or reads cannot disturb them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    while requests.peek(1):
        pickle.dump(answer(*pickle.load(requests)), replies)
        replies.flush()


def serve_rank(address: str) -> None:
    with Client(address, "AF_UNIX") as link, contextlib.suppress(EOFError, ConnectionError):
        while True:
            link.send(answer(*link.recv()))


if __name__ == "__main__":
    stage, words = pickle.loads(bytes.fromhex(sys.argv[1])), sys.argv[2:]
    if stage:
        stage.enter()
    if words[:1] == ["--connect"]:
        serve_rank(words[1])
    elif words:
        run_job(Path(words[0]))
    else:
        serve()
