"""The cache of compiled code."""

import sys

from support.forking import completed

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
# A numba whose cache still works, but has none of the private names.
WITHOUT_HOOKS = """
from types import SimpleNamespace
from numba.core.dispatcher import Dispatcher

def enable_caching(self, enable=Dispatcher.enable_caching):
    enable(self)
    public = [name for name in dir(self._cache) if not name.startswith("_")]
    self._cache = SimpleNamespace(**{name: getattr(self._cache, name) for name in public})

Dispatcher.enable_caching = enable_caching
"""


def answer_and_cache_hits(folder, factor, shift, preamble="", afresh=False):
    package = folder / "loops"
    if not package.exists():
        package.mkdir()
        (package / "caller.py").write_text(CALLER)
    (package / "helper.py").write_text(HELPER.format(factor))
    (package / "constants.py").write_text(f"SHIFT = {shift}")
    code = f"{preamble}import sys; sys.dont_write_bytecode = True; import loops.caller"
    done = completed([sys.executable, "-c", code], cwd=folder, afresh=afresh)
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


def test_an_edit_to_an_inlined_function_or_constant_is_compiled_afresh(tmp_path):
    assert answer_and_cache_hits(tmp_path, 2, 0) == (2, 0)
    assert answer_and_cache_hits(tmp_path, 2, 0, afresh=True) == (2, 1)  # forks would hash alike
    assert answer_and_cache_hits(tmp_path, 3, 0) == (3, 0)
    assert answer_and_cache_hits(tmp_path, 3, 10) == (13, 0)


def test_without_the_private_hooks_the_public_cache_is_used(tmp_path):
    runs = [answer_and_cache_hits(tmp_path, 2, 0, WITHOUT_HOOKS) for _ in range(2)]
    assert runs == [(2, 0), (2, 1)]
