"""From the bytes of a text file to its text."""

import codecs
import re

from tepdist.problem.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "mac_roman", "cp850")
_ACCENTED = "áàâãäçéèêëíîïñóôõöúüß"
_LIKELY = re.compile(
    rf"[{_ACCENTED}ºª°²³€£\xa0]|(?<![a-z])[{_ACCENTED.upper()[:-2]}]"
    r"|(?<![a-z])[\u2013\u2014\u201c\u2018]|[\u2013\u2014\u201d\u2019](?![a-z])"
)
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_LEAST_LIKELY_SHARE = 0.8
_TOO_FEW_TO_DETECT = 8
_SAMPLE = 100_000


def decode(data: bytes, place: str) -> tuple[str, str | None]:
    """The text with plain line ends, and its encoding if that had to be guessed."""
    guess = None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{place}: is not valid {encoding} text at byte {error.start}") from None
        data = data.removeprefix(codecs.BOM_UTF8)
        text, guess = _guessed(data)
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{place}: is not a text file, a workbook, or an Arrow or Parquet table")
    return re.sub(r"\r{1,2}\n|[\r\x85\u2028]", "\n", text), guess


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a byte-order mark shows in where the zero bytes of digits and separators fall."""
    sample = data[:4000]
    zeros = tuple(sample[start::4].count(0) > len(sample) / 8 for start in range(4))
    patterns = {
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
    }
    return next((name for pattern, name in patterns.items() if pattern == zeros), None)


def _guessed(data: bytes) -> tuple[str, str]:
    text = data.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if len(re.findall(r"[^\x00-\x7f]", text)) > 3 * strays:  # mostly UTF-8, as when text was pasted into it
        mended = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", errors="replace"), text)
        return mended, "UTF-8 with some cp1252"
    name = _code_page(data)
    return data.decode(name, errors="replace"), name


def _code_page(data: bytes) -> str:
    """Tables hold too few words for a general detector, so the code pages of Portuguese and Spanish go first."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE]
    foreign = sum(byte > 127 for byte in sample)
    likely = {name: len(_LIKELY.findall(sample.decode(name, errors="replace"))) for name in _WESTERN}
    best = max(_WESTERN, key=likely.__getitem__)
    western = likely[best] >= _LEAST_LIKELY_SHARE * foreign or foreign < _TOO_FEW_TO_DETECT
    if western and not re.search(rb"[\x80-\xff]{4}", sample):
        return best
    from charset_normalizer import from_bytes

    found = from_bytes(sample, cp_exclusion=["utf_16", "utf_16_be", "utf_16_le"]).best()
    return found.encoding if found else best
