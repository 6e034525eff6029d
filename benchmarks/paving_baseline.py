"""The paper's Pseudocode 1, for one state and one input: on pyIbex if this Python has it, else on Codac.

benchmarks/paving.py runs it in a process of its own, as either library changes how the process rounds. It
reads a JSON job on standard input, and runs on Python 3.9.
"""

import json
import re
import sys
import time


def rises(job):
    """L(f + δ) − L(x) and L(f − δ) − L(x), as text."""
    state, lyapunov = job["names"][0], job["lyapunov"]
    ends = [f"(({job['next']}) {sign} ({job['error']}))" for sign in "+-"]
    return [re.sub(rf"\b{state}\b", end, lyapunov) + f" - ({lyapunov})" for end in ends]


def on_pyibex(job):
    import pyibex

    functions = [pyibex.Function(*job["names"], text).eval for text in rises(job)]
    return "pyIbex", functions, pyibex.IntervalVector(job["box"]), pyibex.LargestFirst(0, 0.5).bisect


def on_codac(job):
    import codac

    point = codac.VectorVar(2)
    names = {**vars(codac), **{name: point[i] for i, name in enumerate(job["names"])}}
    expressions = [eval(text.replace("^", "**"), names) for text in rises(job)]  # of bundled examples only
    functions = [codac.AnalyticFunction([point], expression).eval for expression in expressions]
    return "Codac", functions, codac.IntervalVector(job["box"]), lambda box: box.bisect_largest(0.5)


def decrease_set(upper, lower, whole, bisect, epsilon):
    todo, inner, outer, boundary = [whole], [], [], []
    while todo:
        box = todo.pop()
        above, below = upper(box), lower(box)
        if above.ub() < 0 and below.ub() < 0:
            inner.append(box)
        elif above.lb() > 0 or below.lb() > 0:
            outer.append(box)
        elif box.max_diam() < epsilon:
            boundary.append(box)
        else:
            todo.extend(bisect(box))
    return inner


def main():
    job = json.load(sys.stdin)
    try:
        library, functions, whole, bisect = on_pyibex(job)
    except ImportError:
        library, functions, whole, bisect = on_codac(job)
    began = time.perf_counter()
    inner = decrease_set(*functions, whole, bisect, job["epsilon"])
    seconds = time.perf_counter() - began
    area = sum(box.volume() for box in inner)
    json.dump({"library": library, "seconds": seconds, "boxes": len(inner), "area": area}, sys.stdout)


if __name__ == "__main__":
    main()
