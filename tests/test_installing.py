"""Read-only folders, damaged caches, updates and containers."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba import njit, types
from numba.extending import intrinsic

from lattice_core import kernels, machine
from lattice_core.kernels import is_compiling

# Whether the kernel came from the cache, after its result.
PROGRAM = "from probe.outer import f; print(f(1), len(f.stats.cache_hits))"
OUTER = "from .inner import g\nfrom .kernels import kernel\n@kernel()\ndef f(x): return g(x)"
INNER = "from numba import njit\n@njit(inline='always')\ndef g(x): return x + {}"


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "probe").mkdir()
    shutil.copy(kernels.__file__, folder)
    (folder / "outer.py").write_text(OUTER)
    (folder / "inner.py").write_text(INNER.format(1))
    return folder


def run(package, program=PROGRAM, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", program]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_the_cache_is_used_until_inlined_code_changes_or_a_file_is_damaged(package):
    assert run(package) == ["2", "0"]
    (package / "inner.py").write_text(INNER.format(5))
    assert run(package) == ["6", "0"]
    for suffix in ("nbi", "nbc"):
        (file,) = package.glob(f"__pycache__/*.{suffix}")
        content = bytearray(file.read_bytes())
        content[len(content) // 2] ^= 255
        file.write_bytes(content[:40] if suffix == "nbi" else content)
        assert run(package) == ["6", "0"]
    assert run(package) == ["6", "1"]


@pytest.mark.parametrize(
    ("helper", "hits"), [("from probe.outer import f; f(1)", "1"), ("1/0", "0")]
)
def test_a_kernel_waits_for_a_helper_process_and_does_without_a_failed_one(package, helper, hits):
    program = (
        "from probe.kernels import *; from probe.outer import f; print(awaits_compiling(f)); "
        f"compile_elsewhere({helper!r}); {PROGRAM}; print(awaits_compiling(f))"
    )
    assert run(package, program) == ["True", "2", hits, "False"]


def test_without_a_writable_folder_kernels_just_compile(package):
    # A file in a folder's place stops even root.
    (blocked := package / "__pycache__").touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert run(package, **places) == ["2", "0"]


def test_no_kernel_uses_numbas_own_cache():
    sources = Path(kernels.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if b"cache=True" in path.read_bytes()] == []


GB = 10**9
CONTAINERS = {
    "version 2, limited above": {
        "membership": "0::/pod/app",
        "pod/cpu.max": "50000 100000",
        "pod/app/cpu.max": "max 100000",
        "pod/app/memory.max": "max",
        "pod/memory.max": GB,
        "pod/memory.current": 0.7 * GB,
        "pod/memory.stat": f"anon 5\ninactive_file {GB // 10}",
    },
    "version 1, with the host's paths": {
        "membership": "5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc",
        "cpu/cpu.cfs_quota_us": 100000,
        "cpu/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": GB,
        "memory/memory.usage_in_bytes": 0.6 * GB,
    },
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_containers_limits_count(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.usable_cores(), machine.total_memory() > GB) == (64, True)
    for name, content in CONTAINERS[kind].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content if isinstance(content, str) else f"{content:.0f}\n")
    assert (machine.usable_cores(), machine.total_memory()) == (1, GB)
    assert machine.free_memory() == 0.4 * GB


def test_compiling_is_noticed_while_it_lasts():
    seen = []

    @intrinsic
    def look(typing):
        seen.append(is_compiling())
        return types.void(), lambda *_: None

    njit(lambda: look())()
    assert seen
    assert all(seen)
    assert not is_compiling()


@pytest.mark.long
def test_the_helpers_of_a_first_start_leave_the_opening_scene_nothing_to_compile(tmp_path):
    program = """
import lattice_core as lc
from lattice_core.diffusion.precompiling import start_compiling
from numba.core import event

assert start_compiling()
with event.install_recorder("numba:compile") as compiled:
    lc.Experiment().run()
print({each.data["dispatcher"].__name__ for _, each in compiled.buffer})
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", program]
    assert subprocess.check_output(command, env=environment, text=True) == "set()\n"
