"""Advice for a key, name or function that is unknown. Following it must never change the model."""

import re
from collections.abc import Collection, Mapping

from synth.problem.messages import FINITE, STATE_AS_KEY, quoted
from synth.problem.spelling import listed, misspelled, suggestion

CONDITIONAL = "A conditional is written if(x > 0, then, otherwise)."

# Each table maps a pattern of other tools' words, in lower case and without underscores, to the true advice.
_SAMPLING = r"(sampl(e|ing)|control|loop|update|time)?"
_PERIOD = rf"{_SAMPLING}(time|period|interval|step|dt)|ts|h|t|tsample|stepsize|deltat"
_DELAY = r"(input|sensor|time|transport)?(delay|latency|deadtime)"
_TOP_LEVEL_KEYS = {
    rf"{_SAMPLING}(rate|freq|frequency|hz)(in)?(k?hz)?|fs?(hz)?|sps": (
        "Give the seconds between samples: sample_time = 1/rate, with the rate in hertz. "
        'For 50 Hz, write sample_time = "1/50".'
    ),
    rf"({_PERIOD})(in)?([mnuμ](s|sec)|(milli|micro)(s|seconds)|min|minutes)": (
        "Convert it to seconds, and call it sample_time: 20 ms is sample_time = 0.02."
    ),
    rf"({_PERIOD})(s|sec|seconds)?": "The time between samples is sample_time, in seconds.",
    rf"{_DELAY}.*": (
        "Convert it to the unit of `delay`: seconds with [derivative], so that 20 ms is 0.02, and steps with [next]."
    ),
    "lags?": "A dead time is `delay`. A first-order lag is a state of its own.",
    "outputs?|measure(ments?|d)|observations?|readings?|y": (
        'What the sensors read goes in [measure], as `name = "expression in the states"`. '
        "What the controller sets goes in [inputs]."
    ),
    "controls?|controlinputs?|actions?|commands?|manipulated|u": "What the controller sets goes in [inputs].",
    "controllers?|controllaw|pid?|feedback": "Your own controller goes in [law]. Without it, one is designed.",
    "(sensor|measurement|process)?noises?": (
        "A reading's error goes in [sensor], and the model's in [error]. "
        "Each is a bound that always holds, not a standard deviation."
    ),
    "disturbances?|uncertaint(y|ies)|tolerances?": (
        "Make it a range [low, high] in [parameters] and use it in the model, or bound its effect in [error]."
    ),
    "(state|input)?(limits?|bounds?|ranges?)|saturations?|domain": (
        "Limits are the ranges in [states] and [inputs]. Any other condition goes in [constraints]."
    ),
    "const(s|ants?)?|params?": "Constants go in [parameters].",
    "lookup(tables?)?|luts?|curves?|maps?": "A function that is given by points goes in [tables].",
    "var(s|iables?)": "States go in [states], inputs in [inputs] and named expressions in [define].",
    "dynamics|model|equations?|odes?|plant|system": (
        "Differential equations go in [derivative], and a map from one step to the next in [next]."
    ),
    "init(ial)?(states?|conditions?|values?)?|x0": "Where the state begins goes in [start], as a range per state.",
    "ref(erences?)?|equilibrium|operatingpoint|trim": "The state to converge to goes in [setpoint].",
    "targets?": "The state to converge to goes in [setpoint], and a box to reach in [goal].",
    "obstacles?|avoid|unsafe": 'Each obstacle is a line of [constraints], such as "hypot(x - 1, y - 2) >= 0.5".',
    "adcs?|dacs?|pwm|converters?|scal(e|es|ing)": "What a converter's integers stand for goes in [counts].",
    "weights?|q|r": "Weights go in [cost]. Each is on a squared share of half the range, not on the plain square.",
}
_ACTUATOR_KEYS = {
    "bits|steps|levels|counts|resolution|quanti[sz]ation|lsb": (
        "`step` is the distance between two levels, in the input's unit: for n levels, its range divided by n - 1."
    ),
    ".*(slew|rate).+|slew|maxrate": "`rate` is the most that the input may change in a second, in its own unit.",
    "min|max|low|high|range|limits?": "An input's limits are its range in [inputs].",
}
_KEYS = {
    "actuator": _ACTUATOR_KEYS,
    "counts": {
        "bits|levels|resolution|lsb|gain|step": "`scale` is the value of one count: the full range over the counts.",
        "range|min|max|limits?": "Only a reading has a `range`. An input keeps within its limits in [inputs].",
    },
    "parameters": {".*": "Write { range = [low, high], constant = true }, with the two ends of the range."},
    "goal": {"obstacles?|avoid|unsafe": "Each obstacle is a line of [constraints]."},
    "require": {".*": "It has `within`, a distance per state in that state's unit, and `after`, in seconds."},
    "synthesis": {"k": "`gain` is K in u = u* + K(x - x*). Negate a gain that was designed for u = -Kx."},
}

_NAMES = {
    "e": "Write e^x as exp(x), and Euler's number as exp(1). If it is a quantity of yours, declare it.",
    "inf(inity|ty)?|nan": FINITE,
    "t|time": (
        "If it is the time, a model cannot depend on that: give what varies a range in [parameters]. "
        "If it is a quantity of yours, declare it."
    ),
    "dt|ts|sampletime": "To use the sample time in an expression, give it a name and its value in [parameters].",
    "deg|degrees?": "Angles are in radians: a degree is pi/180.",
}

_SYNONYMS = {
    "sine|sinf": "sin", "cosine|cosf": "cos", "tangent|tg|tanf": "tan", "arctan|arctg|atanf": "atan", "expf": "exp",
    "sqrtf": "sqrt", "fabsf?": "abs", "fminf?|minimum": "min", "fmaxf?|maximum": "max",
    "arcsin|asinf": "asin", "arccos|acosf": "acos", "arctan2|atan2f": "atan2", "lg": "log10", "sgn|signum": "sign",
}  # fmt: skip
_REWRITES = {
    "ln|loge": "log(x)",
    "log2|lb|ld": "(log(x)/log(2))",
    "log1p": "log(1 + x)",
    "e": "exp(x)",
    "exp2|pow2": "2^(x)",
    "exp10|pow10": "10^(x)",
    "expm1": "(exp(x) - 1)",
    "pow(er)?": "(x)^(y)",
    "sqr?|square": "(x)^2 for a square, or sqrt(x) for a root",
    "cbrt": "(x)^(1/3), for x >= 0",
    "norm": "hypot(x, y), for the Euclidean norm",
    "sind": "sin(x*pi/180)",
    "cosd": "cos(x*pi/180)",
    "tand": "tan(x*pi/180)",
    "atand": "atan(x)*180/pi",
    "deg2rad|radians": "(x*pi/180)",
    "rad2deg|degrees": "(x*180/pi)",
    "sec": "(1/cos(x))",
    "csc|cosec": "(1/sin(x))",
    "cot|cotan|ctg": "(cos(x)/sin(x))",
    "sech": "(2/(exp(x) + exp(-x)))",
    "coth": "(1/tanh(x))",
    "a(rc?)?sinh": "log(x + sqrt(x^2 + 1))",
    "a(rc?)?cosh": "log(x + sqrt(x^2 - 1))",
    "a(rc?)?tanh": "(log((1 + x)/(1 - x))/2)",
    "saturat(e|ion)|clip|clamp|constrain": "sat(x, low, high)",
    "dead(zone|band)": "(x - sat(x, low, high))",
    "where|ifelse|iif|piecewise|select": "if(x > 0, then, otherwise)",
    "heaviside|(unit)?step": "if(x > 0, 1, 0)",
    "interp(1d?|olate)?|lookup|lut|table": "the points in [tables], as f = { x = [0, 1], y = [0, 2] }, and then f(x)",
    "relu": "max(x, 0)",
    "sigmoid": "(1/(1 + exp(-x)))",
}


def for_key(word: str, section: str, known: Collection[str], kind: str) -> str:
    """`section` is the key of the table that the word is in. Where `kind` is "key", the `known` are fixed words."""
    section = section.partition(".")[0]
    if kind == "key":
        return _advice(_KEYS.get(section, {} if section else _TOP_LEVEL_KEYS), word) or suggestion(word, known)
    if meant := misspelled(word, known):
        return f"Did you mean {quoted(meant)}?"
    rule = f" {STATE_AS_KEY}" if section in ("next", "derivative") else ""
    return f"The file has {listed(known)}.{rule}"


def for_name(word: str, known: Collection[str], sections: Mapping[str, str]) -> str:
    """`sections` says where each of the file's names is declared."""
    meant = misspelled(word, [*known] if "pi" in known else [*known, "pi"])
    if meant and (len(word) > 3 or meant == "pi"):
        return f"Did you mean {quoted(meant)}?"
    # M and m are commonly two constants, of which one was left out.
    if meant and (word.islower() == meant.islower() or sections.get(meant) == "states"):
        return f"Did you mean {quoted(meant)}? If it is another quantity, declare it."
    if word.endswith("_ref") and sections.get(word.removesuffix("_ref")) == "states":
        return "A state has a reference only where [setpoint] gives it a range [low, high]."
    return (word != "T" and _advice(_NAMES, word)) or f"Declare it. So far the file has {listed(known)}."


def for_function(word: str, known: Collection[str]) -> str:
    if rewrite := _advice(_REWRITES, word):
        return f"Write {rewrite}."
    if word.lower() == "log":
        return "The natural logarithm is log(x), and that to base 10 is log10(x)."
    meant = _advice(_SYNONYMS, word) or misspelled(word, known)
    return f"Did you mean {quoted(meant)}?" if meant else f"There are only {listed(known)}."


def for_power_of_function(name: str, inverse: bool) -> str:
    """For `sin^2(x)` and `sin^-1(x)`."""
    rewrite = f"a{name}(x)" if name in ("sin", "cos", "tan") else _advice(_REWRITES, f"arc{name}")
    rewrite = rewrite if inverse else None
    return f"A power goes after the argument, as in {name}(x)^2." + (f" The inverse is {rewrite}." if rewrite else "")


def _advice(table: Mapping[str, str], word: str) -> str | None:
    plain = re.sub("[-_ ]", "", word[:100].casefold())
    return next((advice for pattern, advice in table.items() if re.fullmatch(pattern, plain)), None)
