"""The cache of compiled code."""

import subprocess
import sys

CALLER = """
from mas_planner.compiling import compiled
from loops.helper import SHIFT, twice

@compiled
def answer(x):
    return twice(x) + SHIFT

print(answer(1), sum(answer.stats.cache_hits.values()))
"""
HELPER = """
from mas_planner.compiling import inner
from loops.constants import SHIFT

@inner
def twice(x):
    return {} * x
"""


def test_an_edit_to_an_inlined_function_or_constant_is_compiled_afresh(tmp_path):
    (tmp_path / "loops").mkdir()
    (tmp_path / "loops" / "caller.py").write_text(CALLER)

    def run(factor, shift):
        (tmp_path / "loops" / "helper.py").write_text(HELPER.format(factor))
        (tmp_path / "loops" / "constants.py").write_text(f"SHIFT = {shift}")
        command = [sys.executable, "-Bc", "import loops.caller"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    found = [run(*given) for given in ((2, 0), (2, 0), (3, 0), (3, 10))]
    assert found == [["2", "0"], ["2", "1"], ["3", "0"], ["13", "0"]]
