"""Turns a file, as people save and type it, into TOML 1.0 and then into tables."""

import codecs
import re
import tomllib
import unicodedata
from dataclasses import dataclass

from synth.problem import limits
from synth.problem.messages import DECIMAL_COMMA, FINITE, STATE_AS_KEY, Mistake, quoted
from synth.problem.notation import check_notation, check_single_value, tolerance
from synth.problem.tokens import INVISIBLE, MINUS_SIGNS

_MARKS = (  # the marks of UTF-32 first: one begins with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")  # what "surrogateescape" makes of bytes that are not UTF-8
_SURROGATE = re.compile("[\ud800-\udfff]")
_PIECE = re.compile(
    r"(?P<comment>#.*)"
    r'|(?P<string>"""(?:[^\\]|\\[\s\S])*?(?:"{3,5}|\Z)'
    r"|'''[\s\S]*?(?:'{3,5}|\Z)"
    r'|"(?:[^"\\\n]|\\.)*+"'
    r"|'[^'\n]*+')"
    r'|[“”„"](?P<double>[^“”„"\n]*+)[“”"]'
    r"|[‘’‚'](?P<single>[^‘’‚'\n]*+)[‘’']"
    r"""|["'“”„‘’‚].*"""  # left open, which is for the TOML parser to report
    r"""|(?P<code>(?:\\.|[^#"'“”„‘’‚])++)"""
)
_PASTED_SIGNS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys(INVISIBLE, ""))
_BARE_KEY = re.compile(r"(?<![^\s.,{\[])[^\s.,={}\[\]\\]++(?=[ \t]*[=.])")
_DEEP_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{limits.TOML_NESTING}}}")


@dataclass(frozen=True)
class BareFloat:
    """A TOML float as it was written, so that its exact value is not lost."""

    text: str


def decode(data: bytes) -> str:
    check_size(len(data))
    return text_of(data)


def text_of(data: bytes) -> str:
    """Bytes of an unknown code page stay in the text as lone surrogates, for the caller to judge."""
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), None)
    if encoding is None and data.count(0) * 8 > len(data):  # ASCII in UTF-16 has a zero in each pair
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    if encoding is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        raise Mistake("it is not a text file, or is damaged. Save it as plain text in UTF-8.") from None


def check_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise Mistake(f"the file is larger than {limits.FILE_BYTES:,} bytes.")


def tidy(text: str) -> str:
    """The same file as strict TOML, line for line and with its comments."""
    check_size(len(text))
    if "\0" in text:
        raise Mistake("it is not a text file. Save it as plain text in UTF-8.")
    text = re.sub("\r?\r\n|\r", "\n", text).rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    text = _PIECE.sub(_tidy_piece, unicodedata.normalize("NFC", text))
    if stray := _SURROGATE.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        raise Mistake(
            f"line {line} has a character outside a comment that is not UTF-8, and whose meaning depends "
            "on the code page. Save the file as UTF-8."
        )
    return text if text.endswith("\n") else text + "\n"


def read_tables(text: str) -> dict[str, object]:
    check_size(len(text.encode()))
    too_deep = Mistake(f"keys or lists are nested more than {limits.TOML_NESTING} deep.")
    if _DEEP_KEY.search(_PIECE.sub(lambda piece: piece["code"] or "", text)):  # these take quadratic time
        raise too_deep
    try:
        return tomllib.loads(text, parse_float=BareFloat)
    except tomllib.TOMLDecodeError as error:
        raise Mistake(_explain(str(error), text)) from None
    except RecursionError:
        raise too_deep from None
    except ValueError:  # Python's own limit on the length of an integer
        raise Mistake(f"a number has more than {limits.DIGITS} digits.") from None


def with_name(text: str, name: str) -> str:
    """Adds a `name` line below the opening comments."""
    lines = text.split("\n")
    first = next(i for i, line in enumerate(lines) if not line.lstrip().startswith("#"))
    return "\n".join([*lines[:first], f'name = "{name}"', *lines[first:]])


def _tidy_piece(piece: re.Match[str]) -> str:
    match piece.lastgroup:
        case "comment":
            return _STRAY_BYTES.sub(_as_windows_text, piece[0])
        case "double":
            return f'"{piece["double"]}"'
        case "single":
            return f"'{piece['single']}'"
        case "code":
            return _tidy_code(piece[0])
    return piece[0]


def _as_windows_text(stray: re.Match[str]) -> str:
    """A guess, which is harmless in a comment."""
    text = stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return unicodedata.normalize("NFC", text)


def _tidy_code(code: str) -> str:
    code = re.sub(r"[^\S\t\n]", " ", code.translate(_PASTED_SIGNS))
    code = re.sub(r"([\s=,\[][-+]?)\.(?=[0-9])", r"\g<1>0.", code)  # .5
    code = re.sub(r"([\s=,\[][-+]?[0-9]++)\.(?=[\s,\]}]|[eE][-+]?[0-9]|\Z)", r"\1.0", code)  # 5.
    return _BARE_KEY.sub(lambda key: key[0] if key[0].isascii() else f'"{key[0]}"', code)


def _explain(complaint: str, text: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", complaint)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line = lines[number - 1].strip()
    cause = complaint[: place.start() if place else None][:100]
    return f"line {number}, {quoted(line)}: not valid TOML. {cause}. {_advice(cause, line)}".rstrip()


def _advice(cause: str, line: str) -> str:
    key, equals, value = line.partition("#")[0].partition("=")
    if cause.startswith(("Cannot overwrite", "Cannot declare")):
        return "Each key and each section may appear only once."
    if equals and re.fullmatch(r"\w[\w ]*+['’(/+\[].*", key):
        return STATE_AS_KEY
    if '"' not in value and (advice := _unquoted_notation(value)):
        return advice
    if re.search(r"[0-9],[0-9]", value) and '"' not in value:
        return DECIMAL_COMMA
    if ";" in value or re.search(r"\[ *[-+.0-9]+ +[-+.0-9]", value):
        return "Separate a list's entries with commas, and end a line with no semicolon."
    if line.startswith(("%", "//", ";")):
        return "A comment starts with #."
    if line.startswith("```"):
        return "Remove the Markdown fence round the file."
    if not equals:
        return "Each line is a [section] or `key = value`."
    if value.strip() in ("True", "False", "TRUE", "FALSE"):
        return "Write true or false in lower case."
    if value.strip() and not re.search("[\"']", value):
        return 'Put a word or an expression in quotes, as in "2*x" or ["-pi", "pi"].'
    return ""


def _unquoted_notation(value: str) -> str:
    """The advice that the value would get in quotes, since quotes alone would not mend it."""
    if re.search(r"(?i)\b(inf|infinity|nan)\b|∞", value):
        return FINITE
    if re.search(r"%\s*+[^\W\d]", value):
        return "A comment starts with #, not with %."
    try:
        if signs := re.search(r"\+-|-\+", value):
            raise tolerance(value, signs.start())
        check_single_value(value.strip().removeprefix("[").removesuffix("]") if "," not in value else "")
        check_notation(value)
    except Mistake as mistake:
        return str(mistake)[0].upper() + str(mistake)[1:]
    return ""
