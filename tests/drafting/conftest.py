import importlib.util
import inspect

import pytest

collect_ignore_glob = [] if importlib.util.find_spec("numba") else ["test_*.py"]


@pytest.fixture
def drafted(tmp_path):
    """Makes a `threeways.Program` of a text, which has NumPy and a few modules imported."""
    from threeways import Program

    made = []

    def draft(source, **options):
        head = "import collections, heapq, math, random, sys, warnings\nimport numpy as np\n"
        made.append(Program(head + inspect.cleandoc(source) + "\n", tmp_path, **options))
        return made[-1]

    yield draft
    for program in made:
        program.close()
