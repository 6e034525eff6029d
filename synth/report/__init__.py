"""The HTML report of a run, and charts that other commands save as pictures.

Charts are SVG written from a template. That takes a fraction of the time that importing a plotting library
does, leaves users' names as text in the reader's own fonts, and fits any width.
"""

from synth.report.chart import Chart
from synth.report.page import page
from synth.report.pavings import paving_charts
from synth.report.record import LawReport, PaperSets, Report, Runs
from synth.report.svg import picture
from synth.report.trajectories import trajectory_charts

__all__ = ["Chart", "LawReport", "PaperSets", "Report", "Runs", "page", "paving_charts", "picture", "trajectory_charts"]
