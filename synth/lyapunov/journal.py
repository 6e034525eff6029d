"""A search's files: the problem file, a plot, and a journal from which the search can resume."""

import hashlib
import json
import tomllib
from dataclasses import dataclass
from pathlib import Path

from synth.errors import BadInput
from synth.lyapunov.scoring import Score
from synth.problem import Problem
from synth.runtime.files import check_writable, publish

FORMAT = "basin search 1"
NO_BEARING = ("lyapunov", "jobs", "scheduler")  # keys of [synthesis] that change no candidate's score


@dataclass(frozen=True)
class Settings:
    degree: int = 4
    optimizer: str = "pso"
    seed: int = 0


class Journal:
    """Lies beside the output. It has the digests of what was written, so no other file is replaced."""

    def __init__(self, output: Path, problem: Problem) -> None:
        check_writable(output.parent)
        if not output.name or output.is_dir():
            raise BadInput(f"{output} is a folder. Name the problem file to write, as in -o better.toml.")
        self.output = output
        self.path, self.plot = (output.with_name(f"{output.stem}.search{end}") for end in (".json", ".svg"))
        self.scores: dict[str, Score] = {}
        self._problem = _problem_digest(problem)
        self._written: dict[str, str] = {}
        self._earlier: tuple[str, Settings, dict[str, Score]] | None = None
        if self.path.exists():
            self._read()

    def check_ours(self, *paths: Path) -> None:
        for path in paths:
            harmless = (self._written.get(path.name), _digest(b""))
            if path.exists() and not (path.is_file() and _digest(path.read_bytes()) in harmless):
                raise BadInput(
                    f"{path} is not as a search left it, and would be overwritten. "
                    "Move it, or name another file with -o."
                )

    def adopt_output(self) -> None:
        """Lets the output be replaced, so long as it stays as it is now."""
        self._written[self.output.name] = _digest(self.output.read_bytes())

    def resume(self) -> Settings:
        """Takes up the earlier search's scores, and returns its settings."""
        if self._earlier is None:
            raise BadInput(f"There is no search to resume: {self.path} is missing. Give the same -o as before.")
        problem, settings, scores = self._earlier
        if problem != self._problem:
            raise BadInput(f"The problem has changed since {self.path} was written. Leave out --resume.")
        self.scores.update(scores)
        return settings

    def save(self, settings: Settings, files: dict[Path, str]) -> None:
        """Writes the journal, and with it any of the output and the plot."""
        self.check_ours(*files)  # again: a search is long enough for someone to edit them
        contents = {path.name: text.encode() for path, text in files.items()}
        self._written |= {name: _digest(content) for name, content in contents.items()}
        record = {
            "format": FORMAT,
            "problem": self._problem,
            "settings": vars(settings),
            "written": self._written,
            "scores": self.scores,
        }
        publish(self.output.parent, {**contents, self.path.name: json.dumps(record) + "\n"})

    def _read(self) -> None:
        try:
            record = json.loads(self.path.read_bytes())
            if record["format"] != FORMAT:
                raise ValueError
            given = record["settings"]
            settings = Settings(int(given["degree"]), str(given["optimizer"]), int(given["seed"]))
            scores = {key: Score(*map(float, score)) for key, score in record["scores"].items()}
            self._earlier, self._written = (record["problem"], settings, scores), dict(record["written"])
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            raise BadInput(
                f"{self.path} is not a search's journal, and would be overwritten. "
                "Move it, or name another file with -o."
            ) from None


def _problem_digest(problem: Problem) -> str:
    document = tomllib.loads(problem.text, parse_float=str)
    given = document.get("synthesis", {})
    document["synthesis"] = {key: value for key, value in given.items() if key not in NO_BEARING}
    return _digest(json.dumps(document).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
