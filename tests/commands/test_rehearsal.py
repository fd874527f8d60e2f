import subprocess
import sys

import pytest
from helpers import ROOT

_SCRIPT = """
import gc, sys
from numba.core.dispatcher import Dispatcher
import hazardmap
from hazardmap.commands.warm_up import REHEARSALS

if sys.argv[1:]:
    hazardmap.run(sys.argv[1], out=sys.argv[2])
else:
    [each() for each in REHEARSALS]
for each in gc.get_objects():
    if isinstance(each, Dispatcher) and each.stats.cache_path:
        for types in each.signatures:
            print(each.py_func.__module__, each.py_func.__name__, types)
"""


def kernels(*arguments):
    done = subprocess.run([sys.executable, "-c", _SCRIPT, *arguments], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines())


@pytest.mark.slow
def test_all_that_is_rehearsed_is_what_a_run_calls(tmp_path):
    """With other types, a kernel would be compiled in vain."""
    rehearsed, called = kernels(), kernels(ROOT / "pipelines/sample.toml", tmp_path)
    assert len(rehearsed) > 8 and "\n".join(rehearsed - called) == ""
