"""Any text file to UTF-8."""

import codecs
import re

from monitor.errors import FeedError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp850",
    "mac_roman",
    "iso8859_2",
    "cp949",
    "cp932",
    "gbk",
]
_WESTERN_LETTERS = set("áàâãäåæçéèêëíîïñóòôõöøúùûüßœ’–—°ºª…\u00a0")
# A file with more than a few control bytes at its start is not text.
_BINARY_SAMPLE, _MOST_CONTROL_BYTES = 2000, 3
# Enough lines to tell a code page by.
_LINES_SAMPLED = 2000
# In UTF-16 without a mark, every other byte of Latin text is zero.
_WIDE_SAMPLE, _WIDE_ZERO_SHARE = 200, 0.6
# Text is UTF-8 with stray bytes if under this share of its non-ASCII letters fail to decode.
_STRAY_SHARE = 0.25
# Western names have a few accents; another script read as cp1252 has little else.
_FEW_ACCENTS, _WESTERN_ACCENT_SHARE = 4, 0.6


def to_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """`encoding` names the code page of lines that are not UTF-8, since feeds change it without notice."""
    if wide := _wide_encoding(data):
        return _recode(data, wide)
    data = data.removeprefix(codecs.BOM_UTF8)
    if len(re.findall(rb"[\x00-\x08]", data[:_BINARY_SAMPLE])) > _MOST_CONTROL_BYTES:
        raise FeedError(
            "it is not a table in a form we read: CSV, TSV, xlsx, JSON records or Parquet. Check `location`."
        )
    data = data.replace(b"\x00", b"")
    if _is_utf8(data):
        return data
    lines = data.splitlines(keepends=True)
    if not encoding:
        encoding = _code_page(b" ".join([line for line in lines if not _is_utf8(line)][:_LINES_SAMPLED]))
        notes.append(f"The text is not UTF-8 and was read as {encoding}. If names look wrong, set `encoding`.")
    return b"".join(line if _is_utf8(line) else _mend(line, encoding) for line in lines)


def _wide_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:_WIDE_SAMPLE]
    for zeros, others, name in [(head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")]:
        if zeros.count(0) > _WIDE_ZERO_SHARE * len(zeros) and 0 not in others:
            return name
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError:
        raise FeedError(f"the text is not valid {encoding}. Set `encoding`, or save the file as UTF-8.") from None


def _mend(line: bytes, encoding: str) -> bytes:
    """A stray Western byte in a UTF-8 line must not garble the rest of it."""
    if encoding != "cp1252":
        return _recode(line, encoding)
    text = line.decode(errors="surrogateescape")
    return re.sub(
        "[\udc80-\udcff]", lambda stray: bytes([ord(stray[0]) % 256]).decode(encoding, "replace"), text
    ).encode()


def _code_page(sample: bytes) -> str:
    as_utf8 = sample.decode(errors="replace")
    if as_utf8.count("\ufffd") < sum(not letter.isascii() for letter in as_utf8) * _STRAY_SHARE:
        return "cp1252"  # Stray bytes in UTF-8.
    # Statistical detection is unsure on a handful of place names, so plainly Western text does not go to it.
    names = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", sample)))
    western = names.decode("cp1252", "replace").lower()
    accented = [letter for letter in western if not letter.isascii()]
    if set(accented) <= _WESTERN_LETTERS and (
        len(accented) < _FEW_ACCENTS or len(accented) < _WESTERN_ACCENT_SHARE * len(western)
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(names, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
