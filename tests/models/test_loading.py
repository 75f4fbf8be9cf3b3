import subprocess
import sys

PROGRAM = """
import sys
import tepdist.methods
assert "scipy.stats" not in sys.modules
from tepdist.models import _Deferred
assert _Deferred("scipy.stats").norm.cdf(0) == 0.5
import scipy.stats
from pyomo.common.dependencies import scipy as through_pyomo
assert through_pyomo.stats.norm.cdf(0) == scipy.stats.norm.cdf(0) == 0.5
"""


def test_scipys_statistics_are_loaded_only_for_a_program_that_asks():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
