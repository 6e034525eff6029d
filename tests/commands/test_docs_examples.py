import re
import shlex
import subprocess
from pathlib import Path

import pytest

import synth
from synth.problem import parse_problem

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S | re.M)


def test_the_tutorial_works_as_written(synth_command, need):
    Path("valve.toml").write_text(blocks("tutorial.md", "toml")[0])
    commands = [
        shlex.split(line, comments=True) for block in blocks("tutorial.md", "sh") for line in block.splitlines()
    ]
    assert [words[1] for words in commands] == ["run", "verify", "simulate", "hil"]
    for words in commands[:-1]:
        assert synth_command(*words[1:]).exit_code == 0
    Path("control.c").write_text(blocks("tutorial.md", "c")[0])
    subprocess.run([need("gcc"), "-Wall", "-Werror", "-Igenerated/valve", "-c", "control.c"], check=True)
    need("arm-none-eabi-gcc")
    need("qemu-system-arm")
    assert synth_command(*commands[-1][1:], "--steps", "10").exit_code == 0


@pytest.mark.parametrize("page", ["python.md", "problem-file.md", "logs.md"])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert blocks(page, "python")
    for block in blocks(page, "python"):
        exec(block, {})


def test_the_reference_problem_loads():
    assert isinstance(parse_problem(blocks("problem-file.md", "toml")[0], "page.toml"), synth.Problem)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
