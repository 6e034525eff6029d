"""The HTML report of a run, and charts that other commands save as pictures.

Charts are SVG written from a template. That takes a fraction of the time that importing a plotting library
does, leaves users' names as text in the reader's own fonts, and fits any width.
"""

from synth.report.chart import Chart
from synth.report.page import page, policy_page
from synth.report.pavings import paving_charts
from synth.report.record import LawReport, PaperSets, PolicyReport, Report, Runs
from synth.report.svg import picture
from synth.report.trajectories import trajectory_charts

__all__ = [
    "Chart",
    "LawReport",
    "PaperSets",
    "PolicyReport",
    "Report",
    "Runs",
    "page",
    "paving_charts",
    "picture",
    "policy_page",
    "trajectory_charts",
]
