import subprocess
import sys
from random import Random

import pytest

from tests.fuzz.targets import TARGETS
from tests.support.data import ROOT


@pytest.mark.parametrize("target", TARGETS)
def test_generated_input_gets_a_right_answer_or_a_clear_error(target):
    for seed in range(1000):
        target(Random(seed))


@pytest.mark.timeout(1500)  # It compiles every kernel anew.
def test_no_kernel_reads_or_writes_out_of_bounds():
    command = [sys.executable, "-m", "tests.fuzz", "--seed=0", "--cases=2000"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.count("cases passed") == len(TARGETS), done.stdout + done.stderr
