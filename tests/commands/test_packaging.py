import tomllib
from fnmatch import fnmatch
from pathlib import Path

ROOT = Path(__file__).parents[2]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
FOLDERS = {"synth": ROOT / "synth", "hil": ROOT / "hil", "synth.templates": ROOT / "templates"}


def test_the_wheel_lists_every_package():
    found = {
        ".".join([name, *path.parent.relative_to(folder).parts])
        for name, folder in FOLDERS.items()
        for path in folder.rglob("__init__.py")
    }
    assert found == set(SETTINGS["packages"])


def test_the_wheel_lists_every_template():
    templates = [path for path in (ROOT / "templates").rglob("*.*") if path.suffix not in (".py", ".pyc")]
    patterns = SETTINGS["package-data"]["synth.templates"]
    assert templates
    assert [path for path in templates if not any(fnmatch(str(path), pattern) for pattern in patterns)] == []
