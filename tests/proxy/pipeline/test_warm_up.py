import subprocess
import sys

from tests.support.data import ROOT

# In a process of its own, as the other tests have compiled everything in this one.
SCRIPT = """
import gc, random
from numba.core.dispatcher import Dispatcher
from clearline.proxy.pipeline.warm_up import warm_up
from tests.fuzz.targets import TARGETS

def compiled():
    kernels = [thing for thing in gc.get_objects() if isinstance(thing, Dispatcher)]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

warm_up()
before = compiled()
for target in TARGETS:
    for seed in range(500):
        target(random.Random(seed))
print(len(before) > 20, compiled() - before)
"""


def test_no_input_makes_a_kernel_compile_after_the_warm_up():
    assert (
        subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=ROOT, text=True)
        == "True set()\n"
    )
