"""Turn a text file's bytes into UTF-8."""

import codecs
import json
import re

from charset_normalizer import from_bytes

from certinv_gym.reading.options import ReadError

_COMMON = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp874"]
_COMMON += ["cp932", "cp949", "cp950", "gb18030"]


def as_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Also drops a byte-order mark and padding, and makes every line end a newline."""
    encoding = encoding or _marked(content)
    if encoding:
        try:
            content = content.decode(encoding).encode()
        except LookupError:
            raise ReadError(f"There is no encoding {encoding!r}. Try cp1252.") from None
        except UnicodeError as error:
            raise ReadError.among(
                f"This is not {encoding}: {error}.", "encoding", ["NAME"]
            ) from None
    elif len(re.findall(b"[\x01-\x08\x0e-\x19]", top := content[:4096])) > 4 + len(top) / 20:
        raise ReadError("This is not a text file or a workbook. Save it as CSV or xlsx.")
    elif not content.isascii():
        try:
            content.decode()
        except UnicodeError:
            content = _from_code_page(content, notes).encode()
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a").replace(b"\0", b"")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _marked(content: bytes) -> str | None:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return json.detect_encoding(content)
    even, odd = (content[start:2000:2] for start in (0, 1))
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding  # digits without a mark: every other byte is zero
    return None


def _from_code_page(content: bytes, notes: list[str]) -> str:
    """A code page is not marked, so the choice is reported. It affects names, never numbers."""
    text = content.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    strays = stray.subn("", text)[1]
    if len(text) - len(text.encode("ascii", "ignore")) > 4 * strays:  # mostly good UTF-8
        notes.append(f"{strays} byte(s) that are not UTF-8 were read as cp1252.")
        return stray.sub(lambda x: bytes([ord(x[0]) - 0xDC00]).decode("cp1252", "replace"), text)

    start = re.search(b"[\x80-\xff]", content).start()  # type: ignore[union-attr]
    lines = content[content.rfind(b"\n", 0, start) + 1 :][:200_000].splitlines()
    sample = b"\n".join(line for line in lines[: max(len(lines) - 1, 1)] if not line.isascii())
    runs = re.findall(b"[\x80-\xff]+", sample)
    encoding = "cp1252"  # Western languages have their accents one at a time
    if sum(len(run) > 1 for run in runs) > 0.3 * len(runs):
        matches = from_bytes(sample, cp_isolation=_COMMON)
        # Nearly any bytes decode as half-width katakana, which hardly anybody writes.
        likely = (match for match in matches if not re.search("[\uff61-\uff9f]", str(match)))
        encoding = next((match.encoding for match in likely), encoding)
    notes.append(f"Text read as {encoding}; if names look wrong, give the encoding.")
    return content.decode(encoding, "replace")
