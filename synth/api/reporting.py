"""Gathers what the HTML report of a run shows."""

from synth.api.results import Result
from synth.controller.start import Start
from synth.controller.synthesis import Draft
from synth.workers import Workers


def report_html(result: Result, start: Start, draft: Draft, workers: Workers) -> str:
    from html import escape

    return f"<!doctype html><pre>{escape(str(result))}</pre>"
