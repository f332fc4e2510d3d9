"""Turn a text file's bytes into UTF-8."""

import codecs
import json
import re

from charset_normalizer import from_bytes

from certinv_gym.reading.options import Choice, ReadError

_SINGLE_BYTE_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp874"]
_EAST_ASIAN_CODE_PAGES = ["cp932", "cp949", "cp950", "gb18030"]
_CONTROL_BYTE = re.compile(b"[\x01-\x08\x0e-\x19]")
_HIGH_BYTES = re.compile(b"[\x80-\xff]+")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as "surrogateescape" decodes it
_HALF_WIDTH_KATAKANA = re.compile("[\uff61-\uff9f]")
_END_OF_FILE = b"\x1a"


def as_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Also drops a byte-order mark and padding, and makes every line end a newline."""
    encoding = encoding or _unicode_encoding(content)
    if encoding:
        try:
            content = content.decode(encoding).encode()
        except LookupError:
            raise ReadError(f"There is no encoding {encoding!r}. Try cp1252.") from None
        except UnicodeError as error:
            problem = f"This is not {encoding}: {error}."
            raise ReadError(problem, Choice("encoding", "NAME")) from None
    elif _is_binary(content[:4096]):
        raise ReadError("This is not a text file or a workbook. Save it as CSV or xlsx.")
    elif not content.isascii():
        try:
            content.decode()
        except UnicodeError:
            content = _from_code_page(content, notes).encode()
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(_END_OF_FILE).replace(b"\0", b"")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _is_binary(start: bytes) -> bool:
    return len(_CONTROL_BYTE.findall(start)) > 4 + len(start) / 20


def _unicode_encoding(content: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32, if the bytes are in one of them."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return json.detect_encoding(content)
    even = content[0:2000:2]
    odd = content[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding  # digits without a mark: every other byte is zero
    return None


def _from_code_page(content: bytes, notes: list[str]) -> str:
    """A code page is not marked, so the choice is reported. It affects names, never numbers."""
    text = content.decode("utf-8", "surrogateescape")
    strays = _STRAY_BYTE.subn("", text)[1]
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if beyond_ascii > 4 * strays:  # mostly good UTF-8
        notes.append(f"{strays} byte(s) that are not UTF-8 were read as cp1252.")
        return _STRAY_BYTE.sub(_as_cp1252, text)
    encoding = _likely_code_page(_lines_beyond_ascii(content))
    notes.append(f"Text read as {encoding}; if names look wrong, give the encoding.")
    return content.decode(encoding, "replace")


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _lines_beyond_ascii(content: bytes) -> bytes:
    """A sample of the lines that can tell one code page from another."""
    first_byte = next(_HIGH_BYTES.finditer(content)).start()
    start = content.rfind(b"\n", 0, first_byte) + 1
    lines = content[start : start + 200_000].splitlines()
    whole_lines = lines[:-1] or lines  # the last may be cut off
    return b"\n".join(line for line in whole_lines if not line.isascii())


def _likely_code_page(sample: bytes) -> str:
    runs = _HIGH_BYTES.findall(sample)
    long_runs = [run for run in runs if len(run) > 1]
    if len(long_runs) <= 0.3 * len(runs):  # Western languages have their accents one at a time
        return "cp1252"
    for match in from_bytes(sample, cp_isolation=_SINGLE_BYTE_CODE_PAGES + _EAST_ASIAN_CODE_PAGES):
        # Nearly any bytes decode as half-width katakana, which hardly anybody writes.
        if not _HALF_WIDTH_KATAKANA.search(str(match)):
            return match.encoding
    return "cp1252"
