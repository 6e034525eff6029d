import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from common import STRICT
from elftools.elf.elffile import ELFFile

import synth
from hil.conformance import Specification, sweep
from hil.host import HostController
from synth import emit
from synth.certificate.bundle import Bundle

CHAIN = synth.build_problem(
    name="chain",
    states={"θ": [-0.5, 0.5], "int": [-1, 1], "z": [-1, 1]},
    inputs={"u": [-2, 2], "v": [-1, 1]},
    next={"θ": "θ + 0.3*int", "int": "int + 0.3*(z + sin(θ) + v)", "z": "z + 0.3*u"},
    synthesis={"gain": [[-0.5, -0.5, -1.5], [-1.5, -1.2, -0.5]]},
)
ALL_CORE = synth.build_problem(name="calm", states={"x": [-1, 1]}, inputs={"u": [-1, 1]}, next={"x": "0.5*x + u"})
every_shape = pytest.mark.parametrize(
    "source", ["scalar", "pendulum_weak", CHAIN, ALL_CORE], ids=lambda s: getattr(s, "name", s)
)
both_formats = pytest.mark.parametrize("options", [{}, {"number": "int16"}], ids=["float32", "int16"])


def c_file(result):
    return result.folder / f"{result.certificate.problem.name}.c"


def call(*command):
    return subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE).stdout


@every_shape
@both_formats
def test_the_c_is_strict_self_contained_and_as_large_as_reported(built, need, tmp_path, source, options):
    result = built(source, **options)
    integer_only = ["-mgeneral-regs-only"] if options else []
    call(
        need("gcc"),
        "-std=c99",
        "-O2",
        *STRICT,
        *integer_only,
        "-c",
        c_file(result),
        "-o",
        tmp_path / "fast.o",
    )
    call(
        need("gcc"),
        "-std=c99",
        "-O0",
        "-fno-stack-protector",
        "-c",
        c_file(result),
        "-o",
        tmp_path / "plain.o",
    )
    with (tmp_path / "plain.o").open("rb") as file:
        elf = ELFFile(file)
        symbols = [symbol for symbol in elf.get_section_by_name(".symtab").iter_symbols() if symbol.name]
        assert elf.get_section_by_name(".data").data_size == elf.get_section_by_name(".bss").data_size == 0
    exported = [symbol.name for symbol in symbols if symbol["st_info"]["bind"] != "STB_LOCAL"]
    assert sorted(exported) == [f"{result.certificate.problem.name}_{name}" for name in ("reset", "step", "update")]
    constants = sum(symbol["st_size"] for symbol in symbols if symbol["st_info"]["type"] == "STT_OBJECT")
    assert constants == result.certificate.controller.table_bytes
    assert not re.search(r"\bdouble\b", c_file(result).read_text(encoding="ascii"))


def test_the_three_state_example_has_a_polytope(built):
    assert len(built(CHAIN).certificate.controller.core.faces)


@every_shape
@both_formats
def test_the_compiled_c_agrees_with_the_certificate(built, source, options):
    certificate = built(source, **options).certificate
    count, wrong = sweep(Specification(certificate.controller), HostController(certificate))
    assert count > 10**5
    assert not len(wrong)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("square <= 1.0f", "square <= 1.01f"),
        ("key1 >> 9", "key1 >> 8"),
        ("law > high", "law > 2*high"),
        ("x[i] > P", "0 > P"),
    ],
)
def test_the_comparison_notices_c_that_differs(built, right, wrong):
    certificate = built("pendulum_weak").certificate
    sources = {name: text.replace(right, wrong) for name, text in emit.sources(Bundle(certificate, None)).items()}
    assert sources != emit.sources(Bundle(certificate, None))
    assert len(sweep(Specification(certificate.controller), HostController(certificate, sources))[1])


def test_two_controllers_link_into_one_cpp_program(built, need, tmp_path):
    first, second = built("scalar"), built("pendulum_weak", number="int16")
    (tmp_path / "main.cpp").write_text(
        """#include "scalar.h"
        #include "pendulum_weak.h"
        int main() {
            float x[SCALAR_NX] = {1.0f}, u[SCALAR_NU], real[2] = {0.1f, 0.0f}, torque[1];
            int16_t codes[PENDULUM_WEAK_NX], input[PENDULUM_WEAK_NU];
            pendulum_weak_encode_state(real, codes);
            if (scalar_step(x, u) != SCALAR_TABLE || pendulum_weak_step(codes, input) != PENDULUM_WEAK_LINEAR) return 1;
            pendulum_weak_decode_input(input, torque);
            real[0] = 1e9f;
            pendulum_weak_encode_state(real, codes);
            return !(torque[0] < 0 && torque[0] >= -0.75f && pendulum_weak_step(codes, input) == PENDULUM_WEAK_OUTSIDE);
        }"""
    )
    for index, result in enumerate((first, second)):
        call(need("gcc"), "-c", c_file(result), "-o", tmp_path / f"{index}.o")
    includes = [f"-I{result.folder}" for result in (first, second)]
    call(need("g++"), "-std=c++11", *STRICT, *includes, *tmp_path.iterdir(), "-o", tmp_path / "program")
    assert call(tmp_path / "program") == b""


def test_fast_math_is_refused(built, need):
    done = subprocess.run([need("gcc"), "-ffast-math", "-fsyntax-only", c_file(built("scalar"))], capture_output=True)
    assert b"without -ffast-math" in done.stderr


def test_every_int16_reading_is_defined_and_meets_the_certificate(built, need, tmp_path):
    result = built("scalar", number="int16", grow=False)
    (tmp_path / "all.c").write_text(
        """#include <stdio.h>
        #include "scalar.h"
        int main(void) {
            for (long code = -32768; code <= 32767; ++code) {
                int16_t x = (int16_t)code, out[2];
                out[0] = (int16_t)scalar_step(&x, &out[1]);
                fwrite(out, sizeof out, 1, stdout);
            }
            return 0;
        }"""
    )
    sanitised = ["-fsanitize=undefined,bounds-strict", "-fno-sanitize-recover=all", f"-I{result.folder}"]
    call(need("gcc"), "-O1", *sanitised, tmp_path / "all.c", c_file(result), "-o", tmp_path / "all")
    status, codes = np.frombuffer(call(tmp_path / "all"), dtype=np.int16).reshape(-1, 2).T
    controller, evidence = result.certificate.controller, result.certificate.evidence
    encoding, readings, accepted = controller.encoding, np.arange(-32768.0, 32768.0)[:, None], status >= 0
    assert Specification(controller).allows(readings, status, codes[:, None].astype(float)).all()
    assert accepted.sum() * encoding.state_scale[0] == pytest.approx(result.volume, abs=1e-3)

    rank = np.where(status == 1, evidence.ranks[controller.cells(readings)[:, 0]], 0)
    u = encoding.real_inputs(codes[accepted])
    assert np.abs(u).max() <= 2
    for rounding in (-0.5, 0, 0.5):
        x = encoding.real_states(readings[accepted, 0] + rounding)
        for share in (-1, -0.5, 0, 0.5, 1):
            after = -np.sin(2 * x) - x * u - 0.2 * x - u**2 + u + share * (1 - np.exp(-0.5 * (x**2 + u**2)))
            index = (encoding.readings(after) + 32768).astype(int)
            assert accepted[index].all()
            closer = (np.abs(after) < np.abs(x)) | (np.abs(after) <= result.residual_box[0, 1])
            assert ((rank[index] < rank[accepted]) | ((rank[index] == rank[accepted]) & closer)).all()


def test_the_header_states_the_contract_in_the_users_terms(built):
    result = built("arm")
    header = (result.folder / "arm.h").read_text()
    assert f"speed: limits [-10, 10], sensor error 0.01, residual {result.residual_box[1].tolist()}" in header
    assert f"at most {result.certificate.claims.steps_to_core} steps" in header
    assert "sample of 0.02 s" in header


def test_a_name_cannot_escape_its_comment(built):
    certificate = built("scalar").certificate
    states = (replace(certificate.problem.states[0], name="θ*/ #error ??/\n"),)
    problem = replace(certificate.problem, states=states, symbols={states[0].name: certificate.problem.symbols["x"]})
    header = emit.sources(Bundle(replace(certificate, problem=problem), None))["scalar.h"]
    assert "x[0]  <theta><U+002A><U+002F>" in header
    assert "#error" not in header
