import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does; numpy reads it when it is imported

import hashlib
import pickle
import shutil
from dataclasses import replace

import pytest
from common import contents

import synth
from synth.problem.reader import as_problem, parse_problem
from synth.runtime.files import publish
from synth.runtime.workers import available_cores

COARSE_CELLS = {1: 2048, 2: 256}  # along each state; 16 beyond
DEFAULTS = {"number": "float32", "controller": "interp", "memory": False}  # giving one asks for no other run


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests of boards mostly wait for a flasher."""
    return available_cores() + 1


@pytest.fixture(scope="session")
def ran(tmp_path_factory):
    """`ran(problem, **options)` is the result of a run, made once. Copy its folder before changing it.

    `problem` may be a file's text. pytest-xdist's workers hand each other their results, as files.
    """
    base, results = tmp_path_factory.getbasetemp(), {}
    exchange = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base

    def shared(problem, options, file):
        folder = tmp_path_factory.mktemp(problem.name) / "out"
        if file.exists():
            result, files = pickle.loads(file.read_bytes())
            publish(folder, files)
            return replace(result, folder=folder)
        result = synth.run(problem, output=folder, jobs=1, **options)
        folder.with_name("result").write_bytes(pickle.dumps((result, contents(folder))))
        folder.with_name("result").replace(file)
        return result

    def run(problem, **options):
        problem = parse_problem(problem, "test.toml") if isinstance(problem, str) else problem
        options = {name: value for name, value in sorted(options.items()) if value != DEFAULTS.get(name)}
        key = hashlib.sha256(f"{problem.text}{options}".encode()).hexdigest()
        if key not in results:
            results[key] = shared(problem, options, exchange / f"{key}.pickle")
        return results[key]

    return run


@pytest.fixture(scope="session")
def built(ran):
    """As `ran`, on a coarse grid. `built(source, **options)` takes what `synth.run` does."""

    def build(source, **options):
        problem = as_problem(source)
        cells = COARSE_CELLS.get(len(problem.states), 16)
        coarse = {state.name: 1.001 * (state.high - state.low) / cells for state in problem.states}
        return ran(problem, **{"epsilon": coarse, **options})

    return build


@pytest.fixture
def copy_of(built, tmp_path):
    """A folder of `built` that the test may damage."""
    return lambda source, **options: shutil.copytree(built(source, **options).folder, tmp_path / "copy")


@pytest.fixture
def no_law(monkeypatch):
    """A run finds no law, to improve on its step or to stand in for one."""

    def fail(*_, **__):
        raise synth.NotCertified("None was found.")

    monkeypatch.setattr("synth.search.laws.search.find_law", fail)


@pytest.fixture
def need():
    """`need(tool)` is its path. Without it the test skips, or fails where every tool is required."""

    def find(tool):
        if not (path := shutil.which(tool)):
            (pytest.fail if os.environ.get("BASIN_REQUIRE_TOOLS") else pytest.skip)(f"{tool} is not installed")
        return path

    return find


@pytest.fixture
def synth_command(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    from typer.testing import CliRunner

    from synth.cli.app import app

    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
