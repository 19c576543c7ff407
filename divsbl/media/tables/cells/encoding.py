"""Bytes to text: find the encoding."""

import codecs
import re

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 4096  # enough of a file to tell text from other content
_ENCODING_SAMPLE = 65_536


def decode_text(data: bytes) -> str | None:
    r"""The text with plain line ends, or None if the bytes are not text.

    >>> decode_text("Größe\r\n1".encode("cp1252"))
    'Größe\n1'
    """
    encoding = _marked_encoding(data) or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or _code_page(data), errors="replace")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if _is_binary(text[:_HEAD]):
        return None
    return re.sub(r"\r+\n?|[\x85\u2028\u2029]", "\n", text)


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every other byte of a run of digits is zero.

    >>> _unmarked_utf16("1.5".encode("utf-16-be"))
    'utf-16-be'
    """
    head = data[:_HEAD].rstrip(b"\0")
    if head.count(0) <= len(head) // 4:
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _code_page(data: bytes) -> str:
    """Scattered accents mean Western text; runs of them mean another script."""
    from charset_normalizer import from_bytes

    worded = b"\n".join(line for line in data[:_ENCODING_SAMPLE].splitlines() if not line.isascii())
    if re.search(rb"[\x80-\xff]{3}", worded):
        guess = from_bytes(worded).best()
        if guess and not guess.encoding.startswith("utf"):
            return guess.encoding
    return "cp1252"


def _is_binary(head: str) -> bool:
    """More than one character in a hundred is a control code."""
    return len(re.findall(r"[\x00-\x08\x0e-\x19]", head)) > len(head) // 100
