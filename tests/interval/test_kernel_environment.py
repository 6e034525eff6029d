"""The cache of compiled kernels, and the refusal to prove anything in arithmetic that isn't standard."""

import os
import platform
import shlex
import subprocess
import sys

import pytest

from synth.runtime.compiler import SUFFIX, host_compiler

ENCLOSE = """
import numpy as np
from synth.interval.ranges import enclose_ranges
from synth.problem.expression import Expr, variable
def enclose():
    low, high = enclose_ranges([Expr("neg", (variable("x"),))], ["x"], np.ones((1, 1)), np.full((1, 1), 2.0))
    print(low.item(), high.item())
"""
ANSWER = "-2.0 -1.0\n"
# Each changes how the process computes, as another library might.
SPOILERS = {
    "upward": "fesetround(FE_UPWARD)",
    "downward": "fesetround(FE_DOWNWARD)",
    "toward_zero": "fesetround(FE_TOWARDZERO)",
}
if platform.machine() == "x86_64":
    SPOILERS["flush"] = "__builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8000)"
    SPOILERS["subnormals_are_zero"] = "__builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x40)"


def launch(cache, script="enclose()", **environment):
    return subprocess.Popen(
        [sys.executable, "-c", ENCLOSE + script],
        env=os.environ | {"BASIN_CACHE": str(cache), **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def output(process):
    return process.communicate(timeout=120)[0]


@pytest.mark.skipif(os.name != "posix", reason="finds fesetround in the process")
def test_changed_arithmetic_is_refused(tmp_path):
    functions = "".join(f"void {name}(void) {{ fegetenv(&saved); {change}; }}\n" for name, change in SPOILERS.items())
    source = f"#include <fenv.h>\nstatic fenv_t saved;\n{functions}void restore(void) {{ fesetenv(&saved); }}"
    declarations = "".join(f"void {name}(void);" for name in (*SPOILERS, "restore"))
    script = f"""
from synth.runtime.compiler import load_library
from synth.errors import CheckFailed
library = load_library({source!r}, {declarations!r})
for name in {list(SPOILERS)}:
    enclose()
    getattr(library, name)()
    try:
        enclose()
    except CheckFailed:
        print("refused")
    library.restore()
"""
    assert output(launch(tmp_path, script)) == f"{ANSWER}refused\n" * len(SPOILERS)


def test_a_compiler_with_fast_math_is_refused(tmp_path):
    compiler = shlex.join([*host_compiler(), "-ffast-math"])
    assert "Nothing can be proved under -ffast-math" in output(launch(tmp_path, BASIN_CC=compiler))
    assert not list(tmp_path.iterdir())


def test_two_runs_at_once_fill_a_cache_that_needs_no_compiler(tmp_path):
    assert [output(process) for process in [launch(tmp_path), launch(tmp_path)]] == [ANSWER, ANSWER]
    assert output(launch(tmp_path, BASIN_CC="no-such-compiler")) == ANSWER


@pytest.mark.skipif(os.name != "posix", reason="kills with a signal")
def test_a_run_killed_while_compiling_leaves_nothing_that_is_loaded(tmp_path):
    compiler = f"sh -c 'echo half > library{SUFFIX}; kill -9 $PPID'"
    killed = launch(tmp_path, BASIN_CC=compiler)
    output(killed)
    assert killed.returncode == -9 and list(tmp_path.rglob(f"*{SUFFIX}"))
    assert output(launch(tmp_path)) == ANSWER


def test_a_damaged_library_is_compiled_again(tmp_path):
    assert output(launch(tmp_path)) == ANSWER
    (library,) = tmp_path.iterdir()
    library.write_bytes(library.read_bytes()[:5000])
    assert output(launch(tmp_path)) == ANSWER
