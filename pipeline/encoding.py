"""Bytes to text, however the file was saved."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes, *, whole: bool = True) -> str:
    """The encoding of a file that starts with ``head`` (and ends there, if ``whole``).

    A legacy code page cannot be proved. It changes only names and the signs in units, never digits.
    """
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    start = head[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=whole)
    except UnicodeDecodeError:
        text = head.decode(errors="replace")
        # A stray byte does not make a file legacy: valid multi-byte characters are rare by chance.
        if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) < 4 * text.count("\ufffd"):
            return _legacy(head)
    return "utf-8"


def _legacy(head: bytes) -> str:
    # The degree sign is nearly the only non-ASCII character in a log, too little for statistics.
    if re.search(rb"[\[( \t,;]\xf8[CF]\b", head):
        return "cp850"
    if re.search(rb"[\[( \t,;]\xa1[CF]\b", head):
        return "mac_roman"
    if not re.search(rb"[\x80-\xff]{4}|\x81[\x8b\x8e]|\xa1[\xe3\xe6]", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(head[:100_000]).best()
    return best.encoding if best and is_guessed(best.encoding) else "cp1252"


def is_guessed(encoding: str) -> bool:
    """Whether only statistics speak for this encoding, so that names may be garbled."""
    return not encoding.startswith("utf") and encoding not in ("cp1252", "cp850", "mac_roman")


def normalise_lines(text: str) -> str:
    """Unix line ends, without stray byte-order marks or the DOS end-of-file character."""
    return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def decode(data: bytes, encoding: str | None = None) -> str:
    """A whole file's text with Unix line ends."""
    return normalise_lines(data.decode(encoding or detect_encoding(data), errors="replace"))
