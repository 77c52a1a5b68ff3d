"""Through an overlay, any series of file operations acts as on real files, and changes none."""

import os
import subprocess
import sys

from sandbox import clean_environment

# The stand-ins stay for good, so this runs in a process of its own.
TRIAL = """
import os, random, shutil, sys
from pathlib import Path
from synapshot.processes.disk import patches, routing
from synapshot.processes.disk.overlay import Disk, Overlay
from synapshot.processes.stage import Stage, _Past

NAMES = ["a", "b", "d", "d/a", "d/e", "d/e/a", "n", "n/a", "l"]
def write(path, mode):
    with open(path, mode) as stream: stream.write(mode + path)
STEPS = [
    *(lambda p, q, m=m: write(p, m) for m in ("w", "a", "x", "r+")),
    lambda p, q: Path(p).read_text(), lambda p, q: os.remove(p), lambda p, q: os.rmdir(p),
    lambda p, q: os.mkdir(p), lambda p, q: os.makedirs(p, exist_ok=True),
    lambda p, q: shutil.rmtree(p), lambda p, q: os.truncate(p, 1),
    lambda p, q: os.rename(p, q) if "l" not in (p, q) else None,
    lambda p, q: shutil.copy2(p, q), lambda p, q: sorted(os.listdir(p)),
    lambda p, q: Path(p).is_dir(),
]
def tree():
    found = sorted(Path().rglob("*"))
    return [(str(p), p.is_symlink() or (p.is_file() and p.read_text())) for p in found]
def play(seed):
    rng, log = random.Random(seed), []
    for _ in range(25):
        step, p, q = rng.choice(STEPS), rng.choice(NAMES), rng.choice(NAMES)
        try: log.append((STEPS.index(step), p, q, step(p, q)))
        except OSError: log.append((STEPS.index(step), p, q, "refused"))
    return log, tree()

patches.install()
home = Path(sys.argv[1])
for seed in range(150):
    (home / f"{seed}/d/e").mkdir(parents=True); os.chdir(home / str(seed))
    for name in ("a", "b", "d/a", "d/e/a"): write(name, "w")
    os.symlink("d/a", "l")
    start, stage = tree(), Stage(home, (), True, home / f"past{seed}")
    with routing.routed(routing.Route(Overlay(f"{home}/first{seed}", Disk()))): first = play(seed)
    assert tree() == start, seed
    with routing.routed(routing.Route(Disk(), (_Past(stage),))): real = play(seed)
    with routing.routed(routing.Route(Overlay(f"{home}/again{seed}", stage.before))):
        assert tree() == start, (seed, real)
        again = play(seed)
    for other in (first, again):
        assert other == real, (seed, other, real)
    assert tree() == real[1], seed
"""


def test_before_and_after_the_real_run(tmp_path):
    words = [sys.executable, "-c", TRIAL, os.path.realpath(tmp_path)]
    done = subprocess.run(words, env=clean_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
