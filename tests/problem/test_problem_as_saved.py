"""Files as people save and type them give the clean file's problem, or a message with the cause."""

import time
import tomllib
import unicodedata

import pytest

from synth.errors import BadInput
from synth.problem import load, parse_problem
from synth.problem.expression import in_order

CLEAN = """# Kühler, 20 °C, "quoted", it's − fine
name = "cooler"

[states]
"θ" = [-0.5, 2.0]  # Höhe

[inputs]
"é" = [-1, 1]

[next]
"θ" = "0.5*θ^2 - é"
"""
ASCII_NAMES = CLEAN.replace("θ", "x").replace("é", "u").replace("−", "–")


def meaning(problem):
    nodes = [(node.op, node.value, node.name) for node in in_order(problem.model)]
    return problem.name, problem.states, problem.inputs, nodes


@pytest.fixture
def saved(tmp_path):
    def save_and_load(data):
        path = tmp_path / "my plant.toml"
        path.write_bytes(data)
        return load(path)

    return save_and_load


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_encodings(saved, encoding, mark, newline):
    assert saved((mark + CLEAN.replace("\n", newline)).encode(encoding)).text == CLEAN


def test_a_code_page_in_comments(saved):
    assert saved(ASCII_NAMES.encode("cp1252")).text == ASCII_NAMES


def test_a_code_page_elsewhere_is_ambiguous(saved):
    with pytest.raises(BadInput, match=r"line 8 .* UTF-8"):
        saved(ASCII_NAMES.replace('"u"', "µ").encode("cp1252"))


@pytest.mark.parametrize(
    "typed",
    [
        CLEAN.replace('"θ" =', "θ =").replace('"é" =', "é="),
        CLEAN.replace('[states]\n"θ"', "states.θ"),
        CLEAN.replace("-", "−").replace("*", "×").replace("^2", "²"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace('"cooler"', "“cooler”").replace('"0.5*θ^2 - é"', "‘0.5*θ^2 - é’"),
        CLEAN.replace('"cooler"', '"cooler”'),
        CLEAN.replace("[-0.5, 2.0]", "[-.5, 2.]"),
        CLEAN.replace("[-0.5, 2.0]", '["-0.5", " 2 "]'),
        CLEAN.replace('"0.5*θ^2 - é"', '"""\n0.5*θ^2\n - é"""'),
        CLEAN.rstrip() + "\x1a",
        unicodedata.normalize("NFD", CLEAN),
    ],
    ids=range(11),
)
def test_typed_and_pasted_forms(saved, typed):
    problem = saved(typed.encode())
    assert meaning(problem) == meaning(parse_problem(CLEAN, "clean"))
    assert tomllib.loads(problem.text)["name"] == "cooler"
    assert "Höhe" in problem.text


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("g = 9,81", "decimal mark"), ("x = [-pi, pi]", "in quotes"), ("x = 2*y", "in quotes"),
        ("```", "Markdown"), ("x = [-1; 1]", "commas"), ("x = [-1 1]", "commas"), ("% mass", "starts with #"),
        ("[states]", "only once"), ("grow = False", "lower case"), ('x = "y', "not valid TOML"),
    ],
)  # fmt: skip
def test_invalid_toml_names_the_line(line, advice):
    with pytest.raises(BadInput, match=f"^file: line 12, .*{advice}"):
        parse_problem(CLEAN + line, "file")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"#" * 1_000_001, "larger than"),
        (b"PK\x03\x04\x00\x00" + bytes(range(256)), "not a text file"),
        (b"\xff\xfea", "damaged"),
        (b"a = " + b"[" * 100_000, "nested"),
        (b"a." * 100_000 + b"a = 1", "nested"),
        (b'"a".' * 50_000 + b"a = 1", "nested"),
        (b"a = " + b"1" * 100_000, "digits"),
        (b"a = " + b'"\\' * 100_000, "not valid TOML"),
    ],
    ids=range(8),
)
def test_oversized_and_foreign_files_are_refused_quickly(saved, data, cause):
    start = time.process_time()
    with pytest.raises(BadInput, match=cause):
        saved(data)
    assert time.process_time() - start < 2
