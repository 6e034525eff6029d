"""Refuses notation that means one thing to an engineer and would be another as arithmetic, with the way to write it."""

import re
import unicodedata

from synth.problem.hints import CONDITIONAL
from synth.problem.messages import FINITE, Mistake, quoted
from synth.problem.tokens import INVISIBLE, MINUS_SIGNS, SUPERSCRIPTS, in_plain_signs, near

_NUMBER = r"(?>(?:[0-9]+(?:_[0-9]+)*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3}(?![0-9]))?)"
_START = r"(?<![\w.])"  # of a number, and not of the digits in a name
_PLUS_MINUS = r"[±∓]|\+\s*+/\s*+-|-\s*+/\s*+\+|\\pm"
_TOLERANCE = re.compile(rf"{_START}(-?{_NUMBER})[\s(]*+(?:{_PLUS_MINUS}|\+\s*+-|-\+)\s*+({_NUMBER})\s*+(%?)[\s)]*+")
_TWO_SIDED = re.compile(rf"-?{_NUMBER}(?:\s*+[-+]{_NUMBER}\s*+/\s*+|\s++[-+]{_NUMBER}\s++)(?P<last>[-+]){_NUMBER}")
_RANGE = re.compile(rf"[(\[]?\s*+([-+]?{_NUMBER})\s*+(--?|\.\.\.?|…|~|to|,\s)\s*+([-+]?{_NUMBER})\s*+[)\]]?")

_POWER = rf"[⁻⁺]?[{SUPERSCRIPTS}]"
_NO_DOT_AS_PRODUCT = r"(?s)\A(?!.*(?:[^0-9]·|·[^0-9])).*?"
_SCIENTIFIC = "Write a power of ten as in 1.5e-3, with no spaces, or as 1.5*10^-3."
# Found in the text as it was typed.
_PASTED_FORMS = {
    rf"[{SUPERSCRIPTS}](?:\s*+(?:\^|\*\*|[⁻⁺])|\s++{_POWER})|(?:\^|\*\*)[-+{MINUS_SIGNS}\s]*+{_NUMBER}\s*+{_POWER}": (
        "a superscript beside another power is ambiguous",
        "Use parentheses, as in (x^2)^3 or x^(2^3).",
    ),
    rf"[{SUPERSCRIPTS}][./⁄·⋅][{SUPERSCRIPTS}]": ("a superscript must be a whole number", "Write x^(1/2) or x^0.5."),
    rf"{_NO_DOT_AS_PRODUCT}(?<![\w.^/*])(?<![eE^][-+−])([0-9]++·)(?!10\*\*)[0-9]++(?![.^⁻{SUPERSCRIPTS}]|[eE])": (
        "a raised dot between digits may be a decimal mark",
        "Write 1.5 for a decimal, or 1*5 for a product.",
    ),
    rf"\(\s*+{_NUMBER}–{_NUMBER}\s*+\)": (
        "a dash between two numbers looks like a range",
        "Make it a name in [parameters], with the value [low, high]. To subtract, write a - b.",
    ),
}
# Found in its plain signs.
_PLAIN_FORMS = {
    r"(?:\^|\*\*)-?1/(?:[2-9]|[1-9][0-9])": (
        "the power would be taken before the division",
        "Write x^(1/2) for a root, or x/2 for a half.",
    ),
    rf"(?<![\w.^]){_NUMBER}\s*+\*\s*+10-[0-9]{{1,2}}+(?![\w.^])|^\s*+10-[0-9]\s*+$": (
        "this looks like a power of ten that has lost its superscript",
        f"{_SCIENTIFIC} To subtract, put spaces round the minus.",
    ),
    rf"{_START}{_NUMBER}(?![eE][-+]?[0-9])\s*+(?:[eE](?![^\W\d])|[dD][-+]?[0-9]|[xX]\s*+10)": (
        "this is no number",
        f"{_SCIENTIFIC} A product needs its *, and e^x is exp(x).",
    ),
    rf"(?<![\w.^]){_NUMBER}\s++[0-9]++\s*+/|[¼-¾⅐-⅞]": (
        "a fraction is written with / and +",
        "Write a half as (1/2), and one and a half as (1 + 1/2).",
    ),
    r"(?<![\w.^])[0-9]{1,3}(?:[\s'’][0-9]{3}(?![0-9])|\.[0-9]{3}\.[0-9])": (
        "a number has no mark between its thousands",
        "Write 1000000 or 1e6.",
    ),
    rf"[°℃℉]|{_START}{_NUMBER}\s*+(?:º|deg(?:rees?)?\b)": (
        "numbers take no units",
        "Angles are in radians: write 30 degrees as 30*pi/180. Write a temperature in the unit that the model uses.",
    ),
    "%": (
        "'%' has no meaning in an expression",
        "Write 5% of a quantity as 0.05 times that quantity, and an uncertain parameter as [low, high]. "
        "There is no remainder operator.",
    ),
    r"\?": ("'?' has no meaning in an expression", CONDITIONAL),
    "∞": ("'∞' is no number", FINITE),
    "√": ("'√' does not show where the root ends", "Write sqrt(...)."),
    r"\|": ("'|' has no meaning in an expression", "Write |x| as abs(x)."),
}


def check_notation(text: str) -> None:
    typed, plain = unicodedata.normalize("NFC", re.sub(f"[{INVISIBLE}]", "", text)), in_plain_signs(text)
    if sign := re.search(_PLUS_MINUS, plain):
        raise tolerance(plain, sign.start())
    if _TOLERANCE.fullmatch(plain.strip()) and not re.search(r"\+\s++-[0-9.]", plain):
        raise tolerance(plain, 0)
    for forms, view in ((_PASTED_FORMS, typed), (_PLAIN_FORMS, plain)):
        for pattern, (cause, advice) in forms.items():
            if found := re.search(pattern, view):
                raise Mistake(f"{cause}, {near(view, found.start(found.lastindex or 0))}. {advice}")


def check_single_value(text: str) -> None:
    """For the whole value of a key, where a range might have been meant."""
    plain = in_plain_signs(text).strip()
    if (sides := _TWO_SIDED.fullmatch(plain)) and {"+", "-"} <= set(re.findall("(?<![eE])[-+]", plain[1:])):
        raise tolerance(plain, sides.start("last"))
    if ends := _RANGE.fullmatch(plain):
        low, dash, high = ends.groups()
        # Ends that fall are a difference, such as 1 - 0.02.
        if float(low) < float(high):
            difference = " For a difference, write its value." if "-" in dash else ""
            raise Mistake(
                f"{quoted(plain)} looks like a range. A range is written {_pair(float(low), float(high))}, "
                f"without quotes. A bound on an error is one number, its largest size.{difference}"
            )


def tolerance(text: str, position: int) -> Mistake:
    """For a plus-or-minus sign at this position."""
    ends = "[low, high]"
    if parts := _TOLERANCE.fullmatch(text.strip()):
        centre, size = float(parts[1]), float(parts[2])
        size = abs(centre) * size / 100 if parts[3] else size
        ends = _pair(centre - size, centre + size)
    return Mistake(
        f"an expression has one value, and takes no tolerance, {near(text, position)}. Write a range as {ends}, "
        "without quotes, such as that of a name in [parameters]. A bound in [sensor] or [error] is the size alone, "
        "and a constraint on both sides takes abs(...). To subtract, write a - b."
    )


def _pair(low: float, high: float) -> str:
    return f"[{low:.12g}, {high:.12g}]"
