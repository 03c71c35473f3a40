"""From bytes to text."""

import codecs
import re
from contextlib import suppress

from quantail.errors import InvalidInputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950, 874)),
    "mac-roman",
    "cp850",
)
_SAMPLE_BYTES = 2**16
_NOT_TEXT = re.compile(r"[\x00-\x08\x0e-\x19\ud800-\udfff]")
# Western words have few accented letters in a row, and no signs within them.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|[a-z][\xa1-\xa9\xb3\xb8\xb9\xbb-\xbf\u0192\u201e-\u2021\u2030][a-z]|[^\x00-\x7f]{6}"
)


def decode(content: bytes, encoding: str | None = None, column: str | None = None) -> tuple[str, str]:
    """The text and its encoding. A code page is a guess, but digits are the same in all of them."""
    name = encoding or _declared(content) or _guessed(content, column or "")
    try:
        if codecs.lookup(name).name in ("punycode", "idna", "unicode-escape", "raw-unicode-escape"):
            raise LookupError
        text = content.decode(name)
    except UnicodeError:
        mend = "Save it again as CSV UTF-8, or set the option 'encoding' to its encoding."
        raise InvalidInputError("encoding", f"The file is not valid {name} text, or is cut short. {mend}") from None
    except (LookupError, ValueError):
        raise InvalidInputError("encoding", "Unknown encoding. Examples are utf-8, utf-16 and cp1252.") from None
    # Marks turn up within files that were joined, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if len(_NOT_TEXT.findall(text, 0, _SAMPLE_BYTES)) > min(len(text), _SAMPLE_BYTES) / 30:
        raise InvalidInputError("file", "This is neither text nor a workbook. Send CSV, TSV, JSON or Excel.")
    return _NOT_TEXT.sub("\ufffd", text), name


def _declared(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    sample = content[:_SAMPLE_BYTES].rstrip(b"\0")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guessed(content: bytes, column: str) -> str:
    with suppress(UnicodeDecodeError):
        content.decode()
        return "utf-8"
    sample = b"\n".join(line for line in content[:_SAMPLE_BYTES].splitlines()[:-1] if not line.isascii())
    readings = {}
    for name in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[name] = content.decode(name)[:_SAMPLE_BYTES]
    if not column.isascii():
        for name, text in readings.items():
            if column.strip().casefold() in text.casefold():
                return name
    if "cp1252" in readings and not _NOT_WESTERN.search(readings["cp1252"]):
        return "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(readings)).best()
    return best.encoding if best and best.encoding.replace("_", "-") in readings else next(iter(readings))
