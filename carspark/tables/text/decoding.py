"""Work out which encoding a text file is in, and decode it."""

import codecs
import re
from collections.abc import Iterator
from typing import TextIO

from carspark.basics.errors import InputError
from carspark.basics.limits import MAX_CELL_BYTES
from carspark.tables.files.formats import refuse_other_formats

LONGEST_LINE = 64 * MAX_CELL_BYTES
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_SIGN_IN_WORD = "[£¥¹³¼½¾¿ˇ˘˛][a-zà-ÿ]|[a-z][£¥¼½¾¿ˇ˘˛]"
#: What other scripts look like when read as Western European: runs of accents, and rare signs.
_NOT_WESTERN = re.compile(rf"[^\x00-\x7f\s]{{4}}|[À-ÿ]{{3}}|[ƒ†‡ˆ˜Ÿ¤¦¨¬¯¸\ufffd]|{_SIGN_IN_WORD}")


def decode(
    data: bytes, name: str, given: str | None, *, whole: bool = True
) -> tuple[str, str, list[str]]:
    """Return the text of a file or its start, its encoding, and a warning if that was a guess."""
    refuse_other_formats(data, name)
    marked = next((code for mark, code in _MARKS.items() if data.startswith(mark)), None)
    known = marked or given or _unmarked_utf16(data)
    encoding = codecs.lookup(known or "utf-8").name
    try:
        return _text(data, encoding, whole), encoding, []
    except UnicodeError as error:
        failure = undecodable(name, encoding, data[: getattr(error, "start", 0)].count(b"\n") + 1)
    if b"\0" in data[:4096] and not known:
        raise InputError(f"{name} is not a text file. Name its format with --format.")
    if known or _is_mostly_utf8(data):
        raise failure
    words = list(dict.fromkeys(_foreign_words(data)))
    guess = _code_page(b" ".join(words))
    try:
        text = _text(data, guess or "utf-8", whole)
    except UnicodeError:
        raise failure from None
    encoding = guess or "utf-8"
    example = words[0].decode(encoding, "replace").strip()[:40]
    warning = (
        f"{name} is not UTF-8, and was read as {encoding}. "
        f"If {example!r} is misspelt, name the right encoding with --encoding."
    )
    return text, encoding, [warning]


def bounded_lines(stream: TextIO, name: str) -> Iterator[str]:
    """Yield the lines of a stream. One that would not fit in memory is refused."""
    while line := stream.readline(LONGEST_LINE + 1):
        if len(line) > LONGEST_LINE:
            raise InputError(f"{name} has a line past the limit of {LONGEST_LINE:,} characters.")
        yield line


def undecodable(name: str, encoding: str, line: int, *, exact: bool = True) -> InputError:
    """Return the error for bytes that are not in the file's encoding."""
    roughly = "" if exact else ", or one soon after,"
    return InputError(
        f"Line {line:,} of {name}{roughly} is not valid {encoding}. "
        "Mend that line, or name the file's encoding with --encoding."
    )


def _text(data: bytes, encoding: str, whole: bool) -> str:
    return codecs.getincrementaldecoder(encoding)().decode(data, final=whole).lstrip("\ufeff")


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:512]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 8 and min(even, odd) <= max(even, odd) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Tell whether this is UTF-8 with a stray byte, whose accents any code page would garble."""
    text = data.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - invalid >= 2 * invalid


def _foreign_words(data: bytes) -> list[bytes]:
    """Return some cells that hold bytes past ASCII. A sample of mere ASCII would tell nothing."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 40, 0) if first else 0
    cells = re.split(rb'[,;\t\r\n"]', data[start : start + (1 << 20)])
    return [cell for cell in cells if not cell.isascii()]


def _code_page(sample: bytes) -> str | None:
    # Detectors confuse the Latin code pages on short samples, and Western is much the commonest.
    western = sample.decode("cp1252", "replace")
    if 20 * len(_NOT_WESTERN.findall(western)) < len(western.split()):
        return "cp1252"
    from charset_normalizer import from_bytes

    ranked = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    return min(
        ranked,
        key=lambda code: len(re.findall(_SIGN_IN_WORD, sample.decode(code, "replace"))),
        default=None,
    )
