"""The header, the sketch, the summary and the report say no more than was proved."""

import hashlib
import math
import re
import subprocess
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import synth
from synth import emit
from synth.certificate import storage
from synth.certificate.wellformed import check_wellformed
from synth.crosscheck.formats import check_formats
from synth.emit.arduino import SKETCH, library_files
from synth.emit.decimals import exactly, not_above, not_below
from synth.emit.literals import comment_text
from synth.report.numbers import percent
from synth.runtime.files import publish
from synth.runtime.rendering import template_text

FORMAT_1 = Path(__file__).parents[1] / "certificate" / "formats" / "1"
FAKE_BOARD = """
#include <cstdio>
unsigned long now;
unsigned long micros() { return now; }
#include "sketch.h"
int main() {
    long samples = 0;
    for (setup(); now <= 1000000; ++now) {
        unsigned long before = lastSample;
        loop();
        samples += lastSample != before;
    }
    printf("%ld", samples);
}
"""


def test_the_header_and_the_report_state_the_bounds_as_written(built, case):
    result = built(case("rounded_header"))
    header = (result.folder / "rnd.h").read_text()
    for text in (header, result.html.partition("The problem file</h2>")[0].replace("−", "-")):
        for claim in ("0.001234565001", "[-1.0009765625, 1.0009765625]", "sample of 1/30000 s", "no delay"):
            assert claim in text
    assert storage.load(result.folder).format_version == 2


def test_a_decimal_errs_only_on_its_side_and_by_less_than_a_step():
    random = np.random.default_rng(0)
    for value in [0.0, 0.1, 1e22, 1e23, 5e-324, *(random.normal(size=300) * 10.0 ** random.integers(-40, 40, 300))]:
        below, above = Fraction(not_above(value)), Fraction(not_below(value))
        assert math.nextafter(value, -math.inf) < below <= Fraction(value) <= above < math.nextafter(value, math.inf)
    assert [exactly(Fraction(text)) for text in ("0.05", "600", "2/3", "1e-9")] == ["0.05", "600", "2/3", "1e-9"]


def test_the_sketch_keeps_the_period_on_average(built, case, need, tmp_path):
    bundle = built(case("rounded_header")).bundle
    sketch = library_files(bundle)[f"arduino/rnd/{SKETCH}"]
    publish(tmp_path, {**emit.sources(bundle), "sketch.h": sketch, "main.cpp": FAKE_BOARD})
    subprocess.run([need("g++"), "-I.", "main.cpp", "rnd.c", "-o", "board"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "board"]) == b"30000"


def test_the_summary_says_that_its_domain_is_of_readings(built, case):
    result = built(case("summary_of_readings"))
    assert "readings from [" in str(result)
    assert all("may be read outside it" in text for text in (str(result), result.html))
    assert re.search(r"converges to x in \[", str(result))


def test_a_residual_of_rounding_alone_is_put_in_words(built, case):
    result = built(case("shipped"))
    assert "converges to the setpoint, to within rounding." in str(result)
    assert "<td><b>the setpoint, to within rounding</b>" in result.html
    assert 0 < result.to_json()["residual"]["box"][0][1] < 1e-20
    assert "99.9% of the limits" in str(result)


def test_a_scale_whose_reciprocal_could_be_flushed_is_refused(built):
    certificate = built("scalar", number="int16").certificate
    encoding = replace(certificate.controller.encoding, state_scale=np.array([2.0**127]))
    for check in (check_wellformed, check_formats):
        with pytest.raises(synth.CheckFailed, match="subnormal reciprocal"):
            check(certificate.problem, replace(certificate.controller, encoding=encoding))


def test_only_the_whole_is_a_hundred_percent():
    assert [percent(share) for share in (0.9984, 0.99951, 1 - 1e-12, 1)] == ["99.8%", "99.9%", "99.9%", "100.0%"]


@pytest.mark.parametrize("folder", sorted(FORMAT_1.iterdir()), ids=lambda folder: folder.name)
def test_a_certificate_of_format_1_keeps_its_format(folder):
    certificate = storage.load(folder)
    assert certificate.format_version == 1
    assert storage.to_bytes(certificate) == (folder / storage.FILE_NAME).read_bytes()
    assert not synth.simulate(folder, runs=2, steps=5).violations


def test_what_the_stored_folders_leave_out_of_format_1_is_frozen_too():
    names = ("header.h", "source.c", "float32.c", "int16.c")
    templates = "".join(template_text(f"controller/format1/{name}.j2") for name in names)
    assert hashlib.sha256(templates.encode()).hexdigest()[:16] == "4e97981fec46f586"
    assert comment_text("θ_1é") == "<theta>_1<U+00E9>"
