"""Text in files: compression, encodings, size limits and atomic writing."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

MAX_BYTES = 4 * 2**30  # the text is held in memory
MAX_EXPANSION = 500  # of a compressed file past SMALL_BYTES; real models shrink by tens
SMALL_BYTES = 64 * 2**20
MAX_LINE = 16 * 2**20
CHUNK = 2**22

COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    ".gz": (b"\x1f\x8b", gzip.open),
    ".bz2": (b"BZh", bz2.open),
    ".xz": (b"\xfd7zXZ\x00", lzma.open),
}
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FormatError(ValueError):
    """A file that cannot be read. `line` is 0 if no single line is to blame."""

    line = 0


class Line(NamedTuple):
    number: int
    text: str
    start: int  # its first byte


def format_of(path: Path) -> str:
    """The lower-case extension under any compression's."""
    return (path.with_suffix("") if path.suffix.lower() in COMPRESSIONS else path).suffix.lower()


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Source:
    """The text of a file, and the number of the line being read."""

    def __init__(self, path: Path) -> None:
        self.path, self.line = path, 0
        self._words: dict[str, bool] = {}
        self._data = self._as_utf8(self._load())
        if b"\r" in self._data:
            self._data = self._data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        self.start = len(codecs.BOM_UTF8) if self._data.startswith(codecs.BOM_UTF8) else 0

    def error(self, cause: str) -> FormatError:
        result = FormatError(f"{self.path}, line {self.line}: {cause}" if self.line else f"{self.path}: {cause}")
        result.line = self.line
        return result

    def line_at(self, start: int, number: int) -> tuple[str, int]:
        """The line that starts at this byte, or "" at the end of the text, and where the next one starts."""
        end = self._data.find(b"\n", start) + 1 or len(self._data)
        if start >= end:
            return "", start
        self.line, text = number, self._data[start : min(end, start + 4 * MAX_LINE + 4)].decode(errors="ignore")
        if len(text) > MAX_LINE:
            raise self.error(f"the line is longer than the limit of {MAX_LINE:,} characters")
        return text, end

    def lines(self, start: int | None = None, number: int = 1) -> Iterator[Line]:
        start = self.start if start is None else start
        while (found := self.line_at(start, number))[0]:
            yield Line(number, found[0], start)
            start, number = found[1], number + 1

    def for_scanning(self) -> memoryview:
        """The bytes, up to the first line that may be too long."""
        start = 0
        while start + MAX_LINE < len(self._data):
            if not (following := self._data.rfind(b"\n", start, start + MAX_LINE) + 1):
                return memoryview(self._data)[:start]
            start = following
        return memoryview(self._data)

    def release(self) -> None:
        """Frees the text. Errors can still be made."""
        self._data = b""

    def has_word(self, word: str) -> bool:
        if word not in self._words:
            self._words[word] = bool(re.search(rb"(?<![\w.])%b(?![\w.\[(])" % word.encode(), self._data))
        return self._words[word]

    def has_match(self, pattern: re.Pattern[bytes]) -> bool:
        return pattern.search(self._data) is not None

    def _load(self) -> bytes:
        with self.path.open("rb") as raw:
            head, size = raw.peek(6), os.fstat(raw.fileno()).st_size
            too_large = f"the text is larger than the limit of {MAX_BYTES:,} bytes"
            if size > MAX_BYTES:
                raise self.error(too_large)
            opener = next((opener for magic, opener in COMPRESSIONS.values() if head.startswith(magic)), None)
            stream, data = opener(raw) if opener else raw, io.BytesIO()
            try:
                while chunk := stream.read(CHUNK):
                    data.write(chunk)
                    if data.tell() > MAX_BYTES:
                        raise self.error(too_large)
                    if len(chunk) > MAX_LINE // 8 and not chunk.strip(b"\0"):
                        raise self.error("this is not a text file: it is filled with zero bytes")
                    if opener and size and data.tell() > max(SMALL_BYTES, MAX_EXPANSION * size):
                        raise self.error(f"it expands to over {MAX_EXPANSION} times its size, which is the limit")
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise self.error(f"the compressed data is truncated or damaged ({error})") from None
        return data.getvalue()

    def _as_utf8(self, data: bytes) -> bytes:
        encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None)
        if encoding is None and len(data) >= 4 and data[:4].count(0) == 2:
            encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
        try:
            if encoding:
                data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise self.error(f"the text is not valid {encoding} ({error})") from None
        if (position := data.find(b"\0")) >= 0:
            self.line = data.count(b"\n", 0, position) + 1
            raise self.error("this is not a text file: it has a zero byte")
        if not data.isascii():
            try:
                data.decode()
            except UnicodeError:  # the five bytes that cp1252 lacks are read as Latin-1
                table = {i: bytes([i]).decode("cp1252", "ignore") or chr(i) for i in range(128, 160)}
                data = data.decode("latin-1").translate(table).encode()
        return data.rstrip(b"\x1a")  # the end-of-file mark of DOS


def write_lines(path: Path, lines: Iterable[str]) -> None:
    """Write a text file through a temporary one beside it, so that a failure leaves an existing file as it was."""
    opener = COMPRESSIONS[path.suffix.lower()][1] if path.suffix.lower() in COMPRESSIONS else None
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".qnipm-{os.urandom(6).hex()}.tmp")
    try:
        with temporary.open("xb") as raw:
            stream = opener(raw, "wb") if opener else raw
            text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
            try:
                text.writelines(line + "\n" for line in lines)
            finally:
                text.detach()
                if opener:
                    stream.close()
            raw.flush()
            os.fsync(raw.fileno())
        if target.is_file():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)
