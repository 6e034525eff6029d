"""Chooses the charts of a report, and prints the page."""

from collections.abc import Sequence
from dataclasses import dataclass

from synth.certificate.controller import TABLE
from synth.report import maps, one_state
from synth.report.chart import Chart, Style, legend
from synth.report.facts import facts, paper_facts
from synth.report.planes import plane, state_pairs
from synth.report.record import Report
from synth.report.svg import Drawing, draw
from synth.report.trajectories import settling_chart, trajectory_charts
from synth.runtime.rendering import render, template_text

MAP_PIXELS, SLICE_PIXELS = 640, 320


@dataclass(frozen=True)
class Figure:
    """Charts that share a legend."""

    drawings: list[Drawing]
    legend: list[Style]


@dataclass(frozen=True)
class ControllerCharts:
    domain: Sequence[Chart]
    ranks: Sequence[Chart]
    laws: Sequence[Chart] = ()
    paper: Sequence[Chart] = ()


def page(report: Report) -> str:
    """One HTML file that needs no other, and no script."""
    certificate = report.certificate
    problem, claims = certificate.problem, certificate.claims
    charts = _of_one_state(report) if len(problem.states) == 1 else _of_planes(report)
    return render(
        "report/page.html.j2",
        style=template_text("report/page.css"),
        facts=facts(report),
        domain=_figure(charts.domain),
        settling=_figure([settling_chart(problem, report.runs, claims.residual_box)]),
        controller=_figure([*charts.laws, *charts.ranks]),
        steps_within_ranks=report.steps_within_ranks,
        loop=_figure(trajectory_charts(problem, report.runs, claims.residual_box)),
        paper=_figure(charts.paper),
        paper_facts=paper_facts(report),
        trial=_figure(trajectory_charts(problem, report.paper.trial) if report.paper else []),
        why_no_paper=report.why_no_paper,
    )


def _of_one_state(report: Report) -> ControllerCharts:
    swept, certificate = one_state.sweep(report), report.certificate
    return ControllerCharts(
        domain=[one_state.domain_chart(report, swept, j) for j in range(len(certificate.problem.inputs))],
        ranks=[one_state.rank_chart(report, swept)] if certificate.claims.steps_to_core else [],
        paper=[one_state.paper_chart(report, swept, report.paper.paving)] if report.paper else [],
    )


def _of_planes(report: Report) -> ControllerCharts:
    problem = report.certificate.problem
    pairs = state_pairs(len(problem.states))
    planes = [plane(report, pair, MAP_PIXELS if len(pairs) == 1 else SLICE_PIXELS) for pair in pairs]
    ranked = [each for each in planes if (each.status == TABLE).any()]
    return ControllerCharts(
        domain=[maps.domain_map(report, each) for each in planes],
        ranks=[maps.rank_map(report, each) for each in ranked],
        laws=[maps.law_map(report, each, j) for j in range(len(problem.inputs)) for each in planes],
    )


def _figure(charts: Sequence[Chart]) -> Figure:
    return Figure([draw(chart) for chart in charts], legend(charts))
