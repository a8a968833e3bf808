import os
import subprocess
import sys

import pytest

IMPORTS = "from rwjax.solvers.kernels import kernel, subroutine\n"
FILES = {
    "constants": "STEP = 1\n",
    "inner": IMPORTS + "from constants import STEP\n@subroutine\ndef step(): return STEP\n",
    "outer": IMPORTS + "from inner import step\n@kernel\ndef answer(): return 40 + step()\n",
}
REPORT = "from outer import answer; print(answer(), sum(answer.stats.cache_hits.values()))"
# Beyond this size a write fails, as on a full disk.
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200)); "
JAX_PROGRAM = """
import jax
from rwjax.backend.compilation import use_persistent_cache
use_persistent_cache()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
folder, add = pathlib.Path(sys.argv[1]), jax.jit(lambda x: x + 1)

def entries_after_a_run():
    jax.clear_caches()
    assert add(1) == 2
    return [path for path in folder.glob("*lambda*") if path.stat().st_size > 200]

limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (200, limits[1]))
assert not entries_after_a_run() and not list(folder.iterdir())
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
[entry] = entries_after_a_run()
for kept in (0, 100):
    entry.write_bytes(entry.read_bytes()[:kept])
    assert entries_after_a_run() == [entry]
"""
needs_limits = pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")


def answer_and_cache_hits(folder, before="", **variables):
    for name, text in FILES.items():
        if not (path := folder / f"{name}.py").exists():
            path.write_text(text)
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | variables
    environment["PYTHONPATH"] = os.pathsep.join([str(folder), *sys.path])
    return subprocess.check_output([sys.executable, "-c", before + REPORT], env=environment).split()


def test_a_kernel_is_cached_until_something_changes_two_files_away(tmp_path):
    assert answer_and_cache_hits(tmp_path) == [b"41", b"0"]
    assert answer_and_cache_hits(tmp_path) == [b"41", b"1"]
    (tmp_path / "constants.py").write_text("STEP = 20\n")
    assert answer_and_cache_hits(tmp_path) == [b"60", b"0"]


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file, which not even root can use as a folder
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert answer_and_cache_hits(tmp_path, **nowhere) == [b"41", b"0"]
    assert not list(tmp_path.rglob("*.nbi"))


@needs_limits
def test_numbas_cache_outlives_a_full_disk_and_damage(tmp_path):
    assert answer_and_cache_hits(tmp_path, FULL_DISK, PYTHONDONTWRITEBYTECODE="1") == [b"41", b"0"]
    assert answer_and_cache_hits(tmp_path) == [b"41", b"0"]
    for suffix, kept in ("nbi", 0), ("nbc", 100):
        (entry,) = tmp_path.rglob(f"*.{suffix}")
        entry.write_bytes(entry.read_bytes()[:kept])
        assert answer_and_cache_hits(tmp_path) == [b"41", b"0"]
    assert answer_and_cache_hits(tmp_path) == [b"41", b"1"]


@needs_limits
def test_jaxs_cache_outlives_a_full_disk_and_damage(tmp_path):
    program = f"import pathlib, resource, sys{JAX_PROGRAM}"
    finished = subprocess.run(
        [sys.executable, "-B", "-c", program, tmp_path],
        env=os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0 and "cache" not in finished.stderr, finished.stderr
