"""Problem files and their expressions."""

from synth.problem.evaluate import evaluate
from synth.problem.expression import Expr
from synth.problem.model import Problem, Synthesis, Variable
from synth.problem.reader import load, parse_problem
from synth.problem.scope import parse_expression
from synth.problem.understanding import Understood, summary_of_understood, understood
from synth.problem.writer import build_problem, with_synthesis

__all__ = [
    "Expr",
    "Problem",
    "Synthesis",
    "Understood",
    "Variable",
    "build_problem",
    "evaluate",
    "load",
    "parse_expression",
    "parse_problem",
    "summary_of_understood",
    "understood",
    "with_synthesis",
]
