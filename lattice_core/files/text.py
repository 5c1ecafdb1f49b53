"""Text as people save it: any common encoding, and the typography that editors put in."""

import codecs
import re
import unicodedata

from ..checks import InputError, quote

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"]
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_WESTERN_SYMBOLS = "µ–—‘’“”„°±²³¹·×…€\N{NO-BREAK SPACE}"
_NOT_RAISED = re.compile("[^⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‒", "-") | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
)


def decode(data: bytes, what: str, *, guess: bool) -> str:
    """The text of a file, with plain line ends.

    Unicode and Western Windows text are recognised. Other code pages cannot be told apart for
    certain, so they are guessed only for a reader that keeps none of the words.
    """
    text = _wide_text(data, what) or data.decode("utf-8-sig", errors="surrogateescape")
    if text[:4096].count("\0") > 8:
        raise InputError(f"The {what} is not text: it begins with {quote(data[:12])}.")
    foreign = next((run for run in _STRAY_BYTES.finditer(text) if not _is_western(run)), None)
    if foreign is None:
        text = _STRAY_BYTES.sub(_as_western, text)
    elif guess:
        text = _guessed(data)
    else:
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(
            f"Line {line} of the {what} is in a code page that cannot be told for certain. "
            "Save the file with the encoding UTF-8."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")


def plain_text(text: str) -> str:
    """`text` with ordinary minus signs, digits and spaces, and without invisible marks."""
    if text.isascii():
        return text
    # Raised digits stay raised, or 10² would read as 102.
    return _NOT_RAISED.sub(lambda run: unicodedata.normalize("NFKC", run[0]), text).translate(
        _PLAIN
    )


def one_line(text: str) -> str:
    """A user's label on one line, with composed accents and no control characters."""
    kept = (" " if unicodedata.category(char) in ("Cc", "Cs") else char for char in text)
    return " ".join(unicodedata.normalize("NFC", "".join(kept)).split())


def _wide_text(data: bytes, what: str) -> str:
    """The text if it is UTF-16 or UTF-32, and otherwise nothing."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
        even, odd = data[:512:2].count(0), data[1:512:2].count(0)
        if abs(even - odd) < min(len(data), 512) / 4:
            return ""
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"The {what} is damaged: its {encoding.upper()} text breaks off at byte {error.start}."
        ) from error


def _as_western(run: re.Match[str]) -> str:
    return run[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _is_western(run: re.Match[str]) -> bool:
    """Western text has a few symbols, and its accented letters stand among plain ones."""
    letters = _as_western(run).strip(_WESTERN_SYMBOLS)
    beside = run.string[max(run.start() - 1, 0) : run.end() + 1]
    in_a_word = letters.isalpha() and len(letters) <= 2 and re.search("[A-Za-z]", beside)
    return not letters or bool(in_a_word)


def _guessed(data: bytes) -> str:
    """Prefer the code page that spells a unit; the numbers read the same in all of them."""
    for page in _CODE_PAGES:
        if re.search("[/( ][µμ]m", data[:8192].decode(page, errors="replace")):
            return data.decode(page, errors="replace")
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=_CODE_PAGES).best()
    return data.decode(best.encoding if best else "cp1252", errors="replace")
