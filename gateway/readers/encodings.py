"""Which encodings a text file could be in."""

import codecs
import re

from gateway.readers.source import Source
from protocol.errors import InputError
from protocol.text import marked_encoding, quoted

_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "cp1258", "mac_roman", "cp850")
_OTHER_PAGES = (
    *("cp932", "cp1251", "gb18030", "cp949", "cp950", "euc_jp"),
    *("cp1253", "cp1256", "cp1255", "cp874", "koi8_r", "cp866"),
)
# How everyday words look as bytes. A few names are too little text for charset_normalizer's statistics.
_COMMON_LETTERS = {
    "cp1251": rb"(?<![\x80-\xff])[\xc0-\xdf]?[\xe0-\xff\xb3\xb8\xba\xbf]+(?![\x80-\xff])",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x9f][\x40-\xfc]",
}
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_ENOUGH_FOR_STATISTICS = 300
_SAMPLE_BYTES = 2**16


def candidate_encodings(source: Source, stated: str | None = None) -> list[str]:
    """One encoding where the file or the user says which, else code pages with the likeliest first."""
    if marked := marked_encoding(source.start()):
        return [marked]
    if stated is not None:
        return [_checked(source, stated)]
    sample = _first_failure(source, "utf-8")
    if sample is None or _mostly_utf8(sample):
        return ["utf-8"]
    pages = [page for page in (*_LATIN_PAGES, *_OTHER_PAGES) if _decodes(sample, page)]
    likeliest = _likeliest(sample, pages)
    return sorted(pages, key=lambda page: page != likeliest)


def _checked(source: Source, stated: str) -> str:
    try:
        "".encode(stated)
        failure = _first_failure(source, stated)
    except (LookupError, ValueError) as error:
        raise InputError(f"--encoding: {quoted(stated)} is not known; try cp1252 or shift_jis") from error
    if failure is not None:
        raise source.error(f"is not in the encoding {quoted(stated)} that --encoding gives")
    return stated


def _first_failure(source: Source, encoding: str) -> bytes | None:
    """Whole lines from about where the encoding first fails; None if it never does."""
    decoder = codecs.getincrementaldecoder(encoding)()
    source.stream.seek(0)
    while block := source.stream.read(_SAMPLE_BYTES) + source.stream.readline(_SAMPLE_BYTES):
        try:
            decoder.decode(block, final=block.endswith(b"\n") and encoding == "utf-8")
        except UnicodeError:
            return block
    return None


def _mostly_utf8(sample: bytes) -> bool:
    """A file with a few characters cut in half, as databases cut them, is still UTF-8."""
    text = sample.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    return len(re.findall(r"[^\x00-\x7f]", text)) - damaged > 4 * damaged


def _decodes(sample: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(sample)
    except UnicodeError:
        return False
    return True


def _likeliest(sample: bytes, pages: list[str]) -> str:
    # Latin script has accents here and there; other scripts have whole words of high bytes.
    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample))
    high_bytes = len(_HIGH_BYTE.findall(words))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}|(?:[\x81-\x9f][\x40-\xfc]){2,}", words)))
    others = [page for page in pages if page in _OTHER_PAGES]
    if in_runs < high_bytes / 2 or not others:
        return pages[0]
    if high_bytes < _ENOUGH_FOR_STATISTICS:
        fitting = (
            page
            for page, common in _COMMON_LETTERS.items()
            if page in others and len(_HIGH_BYTE.findall(re.sub(common, b"", words))) < high_bytes / 5
        )
        return next(fitting, others[0])
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=others).best()
    return best.encoding if best else others[0]
