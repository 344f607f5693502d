"""Text in files: compression, encodings, size limits and atomic writing."""

import codecs
import io
import math
import os
import re
import shutil
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import IO, NamedTuple

MAX_BYTES = 4 * 2**30  # the text is held in memory
MAX_EXPANSION = 500  # of a compressed file past SMALL_BYTES; real models shrink by tens
SMALL_BYTES = 64 * 2**20
MAX_LINE = 16 * 2**20
CHUNK = 2**22

# With their modules, which a Python may have been built without.
COMPRESSIONS = {".gz": (b"\x1f\x8b", "gzip"), ".bz2": (b"BZh", "bz2"), ".xz": (b"\xfd7zXZ\x00", "lzma")}
NARROW_ENCODINGS, WIDE_ENCODINGS = ["cp1252", "latin_1"], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
DASH = re.compile("[\u2010-\u2015\u2212\ufe63\uff0d]")
_BLANK_LINES = re.compile(rb"[ \t\n]*\n")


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


def dash_hint(text: str) -> str:
    """The end of an error message, if a word processor has put another character in place of a minus."""
    if not (dash := DASH.search(text)):
        return ""
    return f": it has the character U+{ord(dash[0]):04X}, {unicodedata.name(dash[0])}, where a plain - is needed"


class Source:
    """The text of a file, and the number of the line being read."""

    def __init__(self, path: Path) -> None:
        self.path, self.line = path, 0
        self._words: dict[str, bool] = {}
        self._data = self._as_utf8(self._load())
        if b"\r" in self._data:
            self._data = self._data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")

    @property
    def text(self) -> str:
        return self._data.decode()

    def error(self, cause: str) -> FormatError:
        result = FormatError(f"{self.path}, line {self.line}: {cause}" if self.line else f"{self.path}: {cause}")
        result.line = self.line
        return result

    def line_at(self, start: int, number: int) -> tuple[int, str, int, int]:
        """The fields of the next `Line` that is not blank, with no text at the end, and where the one after starts."""
        end = self._data.find(b"\n", start) + 1 or len(self._data)
        if start >= end:
            return number - 1, "", start, start
        self.line, text = number, self._data[start : min(end, start + 4 * MAX_LINE + 4)].decode(errors="ignore")
        if len(text) > MAX_LINE:
            raise self.error(f"the line is longer than the limit of {MAX_LINE:,} characters")
        if text.isspace() and (blank := _BLANK_LINES.match(self._data, start)):
            return self.line_at(blank.end(), number + self._data.count(b"\n", start, blank.end()))
        return number, text, start, end

    def lines(self, start: int = 0, number: int = 1) -> Iterator[Line]:
        while (found := self.line_at(start, number))[1]:
            yield Line(*found[:3])
            start, number = found[3], found[0] + 1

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

    def starts_with(self, pattern: re.Pattern[bytes]) -> bool:
        return pattern.match(self._data) is not None

    def has_match(self, pattern: re.Pattern[bytes], comment: bytes) -> bool:
        """Whether the pattern occurs in a line that does not start with this mark."""
        lines = (
            self._data[self._data.rfind(b"\n", 0, one.start()) + 1 : one.end()] for one in pattern.finditer(self._data)
        )
        return any(not line.lstrip().startswith(comment) for line in lines)

    def _load(self) -> bytes:
        with self.path.open("rb") as raw:
            head, size = raw.peek(6), os.fstat(raw.fileno()).st_size
            too_large = f"the text is larger than the limit of {MAX_BYTES:,} bytes"
            if size > MAX_BYTES:
                raise self.error(too_large)
            codec = next((import_module(name) for magic, name in COMPRESSIONS.values() if head.startswith(magic)), None)
            stream, data = codec.open(raw) if codec else raw, io.BytesIO()
            try:
                while chunk := stream.read(CHUNK):
                    data.write(chunk)
                    if data.tell() > MAX_BYTES:
                        raise self.error(too_large)
                    if len(chunk) > MAX_LINE // 8 and not chunk.strip(b"\0"):
                        raise self.error("this is not a text file: it is filled with zero bytes")
                    if codec and size and data.tell() > max(SMALL_BYTES, MAX_EXPANSION * size):
                        raise self.error(f"it expands to over {MAX_EXPANSION} times its size, which is the limit")
            except (EOFError, OSError, zlib.error, getattr(codec, "LZMAError", OSError)) as error:
                raise self.error(f"the compressed data is truncated or damaged ({error})") from None
        return data.getvalue()

    def _as_utf8(self, data: bytes) -> bytes:
        """UTF-8 is taken as it is: the library would take a short file with rare letters for something else."""
        if (is_wide := b"\0" in data) or not (data.isascii() or data.decode(errors="ignore").encode() == data):
            from charset_normalizer import from_bytes

            encodings = NARROW_ENCODINGS + WIDE_ENCODINGS * is_wide
            data = str(from_bytes(data, cp_isolation=encodings, threshold=math.inf).best()).encode()
        if (position := data.find(b"\0")) >= 0:
            self.line = data.count(b"\n", 0, position) + 1
            raise self.error("this is not a text file: it has a zero byte")
        return data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")  # the end-of-file mark of DOS


def is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device, which must be written to and not replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file to write to. It is a temporary one beside `path`, so that a failure leaves an existing file as it was."""
    if is_stream(path):
        with path.open("wb") as raw:
            yield raw
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".qnipm-{os.urandom(6).hex()}.tmp")
    try:
        with temporary.open("xb") as raw:
            yield raw
            raw.flush()
            os.fsync(raw.fileno())
        if target.is_file():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def write_lines(path: Path, lines: Iterable[str]) -> None:
    """Write a text file, whole or not at all, and compressed if its name says so."""
    codec = import_module(COMPRESSIONS[path.suffix.lower()][1]) if path.suffix.lower() in COMPRESSIONS else None
    with replacing(path) as raw, codec.open(raw, "wb") if codec else nullcontext(raw) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
        try:
            text.writelines(line + "\n" for line in lines)
        finally:
            text.detach()
