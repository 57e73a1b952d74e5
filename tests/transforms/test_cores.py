"""How many cores there are, and how kernels are spread over them. Control groups are faked."""

import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.errors import NumbaError

from clearline.transforms import cgroups, compiled, cores

V1 = "4:memory:/pod\n2:cpu,cpuacct:/pod\n0::/\n"
V1_PERIOD = {"cpu/cpu.cfs_period_us": "100000"}
NESTED = """
from concurrent.futures import ThreadPoolExecutor
from clearline.transforms import compiled

compiled.CORES, shape = 2, (4, 100_000)

def outer(_):
    return compiled.map_rows(lambda rows: compiled.map_rows(lambda r: r.stop, shape), shape)

with ThreadPoolExecutor(8) as callers:
    print({str(found) for found in callers.map(outer, range(200))})
"""


def fake_groups(monkeypatch, root, membership, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": membership, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    monkeypatch.setattr(cgroups, "ROOT", root)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has control groups")
@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "9900000 100000\n"}, 64),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/a/b\n", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "max 100000"}, 4),
        (V1, {"cpu/cpu.cfs_quota_us": "300000", **V1_PERIOD}, 3),
        (V1, {"cpu/cpu.cfs_quota_us": "-1", **V1_PERIOD}, 64),
        ("", {}, 64),
    ],
)
def test_a_cpu_quota_caps_the_cores(monkeypatch, tmp_path, membership, files, expected):
    fake_groups(monkeypatch, tmp_path, membership, files)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(64)))
    assert cores.usable_cores() == expected


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/a\n", {"memory.max": "2048\n", "a/memory.max": "4096\n"}, 2048),
        ("0::/\n", {"memory.max": "max\n"}, None),
        (V1, {"memory/pod/memory.limit_in_bytes": "1024\n"}, 1024),
    ],
)
def test_the_tightest_memory_limit_holds(monkeypatch, tmp_path, membership, files, expected):
    fake_groups(monkeypatch, tmp_path, membership, files)
    assert cgroups.memory_limit() == expected


def test_map_rows_inside_map_rows_does_not_deadlock():
    printed = subprocess.check_output([sys.executable, "-c", NESTED], text=True, timeout=90)
    assert printed == "{'[[2, 4], [2, 4]]'}\n"


@pytest.mark.parametrize("compile_it", [compiled.inlined, compiled.summing_kernel])
def test_numba_still_honours_its_private_option_to_count_no_references(compile_it):
    """Without its runtime, which does the counting, a kernel cannot make an array."""

    def makes_an_array(length):
        return np.zeros(length).sum()

    assert numba.njit(makes_an_array)(3) == 0
    with pytest.raises(NumbaError):
        compile_it(makes_an_array)(3)
