"""The compiled inner loops of the search for a policy, in `templates/search/moves.c.j2`."""

from functools import cache
from typing import Any

from synth.runtime.compiler import load_library
from synth.runtime.rendering import render

TYPES = """
typedef struct {
    uintptr_t enclose; /* the plant's kernel */
    int64_t substeps, variables;
    double *constants, *limits;
} phase;

typedef struct {
    int32_t phase_count, *by_state;
    phase *phases;
    double *input_low, *input_high, *origin, *width, *edge, *least_noise, noise_slope;
    double *sides; /* per cell along a state, and state: the least and the largest state */
} legs;
"""
FUNCTIONS = """
void enclose_moves(void *, void *, int32_t, int32_t, void *, void *);
void cheapest_table(void *, void *, void *, void *, float, void *);
void highest(void *, void *, void *, void *, void *);
void spread(void *, void *, void *, void *, void *);
void keep(void *, void *, void *, int, void *);
void win(void *, void *, void *, int, void *, void *, void *);
"""


@cache
def policy_kernel(states: int, inputs: int) -> Any:
    return load_library(render("search/moves.c.j2", states=states, inputs=inputs, types=TYPES), FUNCTIONS)
