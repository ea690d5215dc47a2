import subprocess
import sys

UNPREPARED = """
import sys
from numba.core.dispatcher import Dispatcher
from planner.algorithms import ALGORITHMS
from planner.warm_up import warm_up

for algorithm in ALGORITHMS.values():
    warm_up(algorithm)
modules = [module for name, module in sys.modules.items() if name.startswith("planner.")]
entry_points = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
assert len(entry_points) > 10
print(*sorted(function.__name__ for function in entry_points if not function.signatures), end="")
"""


def test_nothing_is_left_to_compile_while_vehicles_wait_for_a_plan():
    assert subprocess.run([sys.executable, "-c", UNPREPARED], capture_output=True, text=True, check=True).stdout == ""
