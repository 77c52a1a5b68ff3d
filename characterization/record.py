"""The runs that the snapshots come from: `python characterization/record.py [--update]`.

The smallest run of each kind is for the CUDA simulator, at sizes that no block divides.
"""

import subprocess
import sys

LEARN, ONLINE = "hippocampus.learning:learn", "hippocampus.learning:learn_online"
EXPLORE = "hippocampus.exploring:explore"
TRACK, MAP = "hippocampus.tracking:track", "hippocampus.tracking:map_step"
EQUATIONS = [f"hippocampus.equations:{name}" for name in ("boltzmann", "fuse", "outer")]
TEACHER = ["hippocampus.learning:learn_supervised", "hippocampus.equations:logit"]
TRACED = "lissom.learning:train_traced"
TRAIN, THROUGH_COG = "lissom.learning:train", "lissom.through_cog:train"
PHASES = ["lissom.settling:first_activation", "lissom.settling:settle", "lissom.learning:adapt"]
LAWS = ["cog.law:infer", "cog.law:three_steps", "cog.law:generalised"]
COG, GANGLIA = "cog.network:run", "basal_ganglia.network:run"
RULES = "hebb instar normalised competitive outstar oja covariance bcm trace"

TINY = "hippocampus --arm 1 --words 9 --cells 47 --epochs 1 --steps 6 --test-steps 6"
SMALL = "hippocampus --arm 2 --words 30 --cells 101 --epochs 1 --steps 200 --kidnap 50"
CORTEX = "lissom --no-maps --retina-density 8"
PINNED = [f"{model}-result" for model in ("hippocampus", "lissom", "cog", "basal-ganglia")]
LIMITS = "characterization.limits"

RUNS = [  # the program, how many calls to keep, and the units
    (TINY, 2, [LEARN, TRACK, MAP, *EQUATIONS]),
    (f"{TINY} --fan-in 7", 1, [LEARN, TRACK, MAP]),
    (f"{TINY} --learning online", 1, [ONLINE]),
    (f"{TINY} --learning online --fan-in 7", 1, [ONLINE]),
    (f"{TINY} --learning supervised", 1, TEACHER),
    (f"{TINY} --learning supervised --fan-in 7", 1, TEACHER[:1]),
    ("hippocampus --epochs 1 --steps 1000 --test-steps 300 --no-subiculum", 1, [LEARN, TRACK]),
    (f"{SMALL} --extra padded", 2, [LEARN, TRACK]),
    (f"{SMALL} --fan-in 40", 1, [LEARN, TRACK]),
    (f"{SMALL} --learning online", 1, [ONLINE]),
    (f"{TINY} --keep-learning", 1, [EXPLORE]),
    (f"{TINY} --keep-learning --fan-in 7", 1, [EXPLORE]),
    (f"{SMALL} --keep-learning --alike --checkpoint-every 100", 2, [EXPLORE]),
    (f"{CORTEX} --size 9 --layers 2 --presentations 11", 1, [TRACED, TRAIN]),
    (f"{CORTEX} --size 5 --presentations 2", 1, [TRAIN, *PHASES]),
    (f"{CORTEX} --size 5 --presentations 1 --no-lgn", 1, [TRAIN]),
    (f"{CORTEX} --size 13 --eyes 2 --presentations 11", 1, [TRAIN]),
    (f"{CORTEX} --size 22 --presentations 3", 1, [TRAIN, *PHASES]),
    (f"{CORTEX} --size 14 --lifetime 20 --presentations 40", 2, [TRAIN]),
    ("lissom --no-maps --size 8 --presentations 9", 1, [TRAIN]),
    (f"{CORTEX} --size 7 --eyes 2 --presentations 5 --law cog", 1, [THROUGH_COG]),
    *((f"cog --size 3 --field 3 --steps 4 --rule {rule}", 1, [COG]) for rule in RULES.split()),
    ("cog --size 3 --field 3 --steps 4 --rule competitive instar outstar", 3, LAWS),
    ("cog --size 12 --field 6 --steps 100 --rule normalised bcm", 2, [COG]),
    ("basal_ganglia --channels 6 --hold 3", 1, [GANGLIA]),
    ("basal_ganglia --size 13 --frames 2", 1, [GANGLIA]),
    ("basal_ganglia --size 32 --hold 12 --frames 36", 1, [GANGLIA]),
    ("basal_ganglia --size 50 --hold 20 --connectivity one-to-one --weights chip", 1, [GANGLIA]),
    ("basal_ganglia --size 128 --frames 6", 1, [GANGLIA]),
    (f"{LIMITS} saturated", 1, [LEARN, TRACK, EXPLORE]),
    (LIMITS, 1, [TRACK, MAP, ONLINE, TRAIN, *PHASES[:2], THROUGH_COG, COG, GANGLIA]),
]

if __name__ == "__main__":
    for program, cases, units in RUNS:
        chosen = [word for unit in units for word in ("--unit", f"legacy.{unit}")]
        command = [sys.executable, "-m", "synapshot", "record", "--cases", str(cases), *chosen]
        module = program if program.startswith(LIMITS) else f"legacy.{program}"
        if subprocess.call([*command, *sys.argv[1:], "--", "-m", *module.split()]):
            sys.exit(1)
    pinning = [sys.executable, "-m", "synapshot", "record", "--result", *sys.argv[1:], *PINNED]
    sys.exit(subprocess.call(pinning))
