"""Text as people save it, and numbers as they spell them."""

import codecs
import math
import re
from collections.abc import Sequence

from avex.io.limits import MAX_LINES, FormatError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, None),
)
_SPELLING = str.maketrans(dict.fromkeys("\u2212\u2013\u2010\u2011\ufe63\uff0d", "-") | {"\u221e": "inf"})
_UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[edq][+-]?\d+)?|inf(?:inity)?|nan)"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}")
# Fortran drops the letter before an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})")
_IMAGINARY = re.compile(rf"([+-]?{_UNSIGNED})\*?[ij]")
_COMPLEX = re.compile(rf"([+-]?{_UNSIGNED}) *(\+ *-|[+-]) *(?:({_UNSIGNED})\*?)?(?:[ij]|im)")
_PAIR = re.compile(rf"\( *([+-]?{_UNSIGNED}) *, *([+-]?{_UNSIGNED}) *\)")
_LONGEST_NUMBER = 2000


def as_bytes(data: bytes) -> bytes:
    """The text in an encoding that extends ASCII, without a byte-order mark, and with Unix line ends."""
    head = data[:200]
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise FormatError("it is in no known format, or is UTF-16 text that is cut short") from error
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if re.search(rb"[\x00-\x08\x0e-\x1a]", data[:4096]):
        raise FormatError("it is a binary file in no known format; pickles are never loaded")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def text_of(data: bytes) -> str:
    """Of what `as_bytes` returned. The code page matters only for labels."""
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return text if text.isascii() else re.sub("[\ufeff\u200b\u200e\u200f]", "", text)


def lines_of(data: bytes) -> list[str]:
    if data.count(b"\n") > MAX_LINES:
        raise FormatError(f"it has more than the limit of {MAX_LINES:,} lines, and is not plain numbers")
    return text_of(data).split("\n")


def number_or_none(token: str) -> float | complex | None:
    """The value of `1.5`, `1.5D+02`, `1.5-100`, `1+2i`, `(1+2j)` or `(1,2)`."""
    if len(token) > _LONGEST_NUMBER:
        return None
    text = token.translate(_SPELLING).strip().lower()
    if match := _PAIR.fullmatch(text):
        return complex(_real(match[1]), _real(match[2]))
    if text.startswith("(") and text.endswith("j)"):
        text = text[1:-1].strip()
    if _REAL.fullmatch(text):
        return _real(text)
    if match := _BARE_EXPONENT.fullmatch(text):
        return float(f"{match[1]}e{match[2]}")
    if match := _IMAGINARY.fullmatch(text):
        return complex(0, _real(match[1]))
    if match := _COMPLEX.fullmatch(text):
        return complex(_real(match[1]), (-1 if "-" in match[2] else 1) * _real(match[3] or "1"))
    return None


def _real(text: str) -> float:
    return float(text.replace("d", "e").replace("q", "e"))


def numbers_in(tokens: Sequence[str], line: int) -> list[float | complex]:
    try:
        plain: list[float | complex] = list(map(float, tokens))
        if math.isfinite(sum(plain).real) and "_" not in "".join(tokens):
            return plain
    except ValueError:
        pass
    return [_number(token, line) for token in tokens]


def _number(token: str, line: int) -> float | complex:
    value = number_or_none(token)
    if value is None:
        if not token.strip():
            raise FormatError("a cell is empty; write 0 for a zero", line)
        hint = (
            "; check its decimal comma or thousands separator"
            if re.search(r"\d,\d|\.\d+\.", token[:99])
            else ""
        )
        raise FormatError(f"{quoted(token)} is not a number{hint}", line)
    if (math.isinf(value.real) or math.isinf(value.imag)) and "inf" not in token.translate(_SPELLING).lower():
        raise FormatError(f"{quoted(token)} is too large for double precision", line)
    return value


def whole_number(token: str, line: int) -> int:
    if not re.fullmatch(r"[+-]?[0-9]{1,30}", token):
        raise FormatError(f"{quoted(token)} is not a whole number, as a size or an index must be", line)
    return int(token)


def quoted(token: str) -> str:
    return repr(token if len(token) <= 40 else token[:40] + "...")
