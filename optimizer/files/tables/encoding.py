"""From bytes to text, whichever program saved them."""

import codecs
import re
import unicodedata

from optimizer.problems import refuse

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LATIN_PAGES = ["cp1252", "cp1250", "mac_roman", "cp850"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_LONG_RUN = re.compile(rb"[\x80-\xff]{4}")  # no Latin script has so many accents in a row
# What other code pages look like when read as Western: long runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[A-Za-z][‚ƒ„†‡ˆ‰‹˜›¡¢£¤¥¦§¨©¬¯±³¶¸¹¼½¾¿ŠŽŸ][a-z]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # a Western letter that was pasted into UTF-8
_REMEDY = "Save it again as plain text (CSV for a table) in UTF-8."


def decode_text(data: bytes, file: str = "") -> str:
    """The text of a file, with `\\n` line ends, one spelling of each accent, and no byte-order mark."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        refuse("The file mixes text encodings, or is damaged.", _REMEDY, file=file, row=row)
    text = _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if text.count("\x00") > len(text) / 500:  # some converters leave a stray one
        refuse("This is not a text file.", _REMEDY, file=file)
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text.replace("\x00", "")))


def _unmarked_encoding(data: bytes) -> str:
    head = data[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    text = data.decode("utf-8", errors="replace")
    damaged = text.count("\ufffd") - data.count("\ufffd".encode())
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - damaged
    # Text in a code page is seldom valid UTF-8 by chance, so a few bad bytes among good letters are strays.
    return "utf-8" if sound >= 3 * damaged else _code_page(data)


def _code_page(data: bytes) -> str:
    # Statistical detection is unreliable on a few accented names, so Western text is taken at face value.
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    western = sample.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = _OTHER_PAGES if _LONG_RUN.search(sample) else _LATIN_PAGES + _OTHER_PAGES
    guess = from_bytes(sample, cp_isolation=pages).best()
    return guess.encoding if guess else "cp1252"
