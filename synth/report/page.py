"""Chooses the charts of a report, and prints the page."""

from collections.abc import Sequence
from dataclasses import dataclass

from synth.certificate.bundle import Bundle
from synth.certificate.controller import TABLE
from synth.emit.contract import describe_delay
from synth.problem import understood
from synth.report import maps, one_state
from synth.report.chart import Chart, Style, legend
from synth.report.facts import facts, paper_facts
from synth.report.law_facts import law_facts
from synth.report.planes import plane, state_pairs
from synth.report.policy import policy_charts, policy_facts
from synth.report.record import LawReport, PolicyReport, Report
from synth.report.responses import prediction_charts, step_responses
from synth.report.starts import start_charts
from synth.report.svg import CHARACTERS_ACROSS, Drawing, draw
from synth.report.trajectories import settling_chart, trajectory_charts
from synth.runtime.rendering import render, template_text

MAP_PIXELS, SLICE_PIXELS = 640, 320
SLICE_CHARACTERS = 21  # that fit under one of the summary's narrow plots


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


def page(step: Report | None, law: LawReport | None = None) -> str:
    """One HTML file that needs no other, and no script. It has a part for each function that was proved."""
    bundle = Bundle(step.certificate if step else None, law.certificate if law else None)
    return _page(bundle, law=_law_part(law) if law else None, **(_step_part(step) if step else {}))


def policy_page(report: PolicyReport) -> str:
    certificate, problem, charts = report.certificate, report.certificate.problem, policy_charts(report)
    residual = None if problem.goal else certificate.claims.residual_box
    return _page(
        Bundle(None, None, certificate),
        facts=policy_facts(report),
        delay=describe_delay(problem),
        domain=_summary_figure(charts.domain),
        controller=_figure([*charts.inputs, *charts.ranks]),
        loop=_figure(trajectory_charts(problem, report.runs, residual)),
    )


def _page(bundle: Bundle, law: object = None, **parts: object) -> str:
    return render(
        "report/page.html.j2",
        style=template_text("report/page.css"),
        problem=bundle.problem,
        fixed=bundle.encoding.fixed,
        understood=[item.text for item in understood(bundle.problem)],
        law=law,
        step=bundle.step is not None,
        policy=bundle.policy is not None,
        **parts,
    )


def _law_part(report: LawReport) -> dict[str, object]:
    problem, residual = report.certificate.problem, report.certificate.claims.residual_box
    return {
        "report": report,
        "facts": law_facts(report),
        "starts": _summary_figure(start_charts(report)),
        "settling": _figure([] if problem.references else [settling_chart(problem, report.runs, residual)]),
        "responses": _figure(step_responses(report)),
        "predictions": _figure(prediction_charts(report)),
        "loop": _figure(trajectory_charts(problem, report.runs, residual)),
    }


def _step_part(report: Report) -> dict[str, object]:
    problem, claims = report.certificate.problem, report.certificate.claims
    charts = _of_one_state(report) if len(problem.states) == 1 else _of_planes(report)
    return {
        "facts": facts(report),
        "domain": _summary_figure(charts.domain),
        "settling": _figure([settling_chart(problem, report.runs, claims.residual_box)]),
        "controller": _figure([*charts.laws, *charts.ranks]),
        "steps_within_ranks": report.steps_within_ranks,
        "loop": _figure(trajectory_charts(problem, report.runs, claims.residual_box)),
        "paper": _figure(charts.paper),
        "paper_facts": paper_facts(report),
        "trial": _figure(trajectory_charts(problem, report.paper.trial) if report.paper else []),
        "why_no_paper": report.why_no_paper,
    }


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


def _summary_figure(charts: Sequence[Chart]) -> Figure:
    return _figure(charts, CHARACTERS_ACROSS if len(charts) == 1 else SLICE_CHARACTERS)


def _figure(charts: Sequence[Chart], characters: int = CHARACTERS_ACROSS) -> Figure:
    return Figure([draw(chart, characters) for chart in charts], legend(charts))
