"""Opening, unpacking and decoding of input files, with limits on their size and nesting."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from radiomap.core.errors import InputError, LimitError, RadiomapError

MAX_BYTES = 2**30
"""Of a table or a flight log, unpacked."""
MAX_DOCUMENT_BYTES = 2**28
"""Of JSON or XML, which takes many times its size in memory."""
MAX_DEPTH = 100
SQLITE = b"SQLite format 3\0"
OSM_PBF = re.compile(rb"(?s)\0\0..\n\tOSMHeader")

_PACKINGS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = {"cp1251": ("широта", "сигнал"), "gb18030": ("纬度", "信号"), "cp932": ("緯度", "信号")}
"""Each with the words of a header that give it away."""
_WINDOWS_1252 = [bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(128, 256)]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Puts the file's name in front of every expected failure in the block."""
    try:
        yield
    except RadiomapError as error:
        raise type(error)(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror or error}.") from error


@contextmanager
def damaged_as(kind: str) -> Iterator[None]:
    """For a library's parser, or a walk through a stranger's structure, which can fail in any way."""
    try:
        yield
    except (RadiomapError, MemoryError):
        raise
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).split())[:150].rstrip(".")
        raise InputError(f"this is not a sound {kind} ({cause or type(error).__name__}).") from error


def check_size(size: int, limit: int = MAX_BYTES) -> None:
    """Refuses more than `limit` bytes."""
    if size > limit:
        raise LimitError(f"it is past the limit of {limit // 2**20:,} MiB for this kind of file; split it.")


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The contents of a file or a pipe, unpacked if they are gzip, bzip2 or xz."""
    if path.is_char_device() or path.is_block_device():
        raise InputError("this is a device, not a file.")
    check_size(path.stat().st_size, limit)
    with path.open("rb") as file:
        data = unpacked(_read_up_to(file, limit), limit)
    if not data or data.isspace():
        raise InputError("the file is empty.")
    return data


def unpacked(data: bytes, limit: int = MAX_BYTES) -> bytes:
    """What gzip, bzip2 or xz data holds; other data as it is."""
    for kind, (signature, unpack) in _PACKINGS.items():
        if re.match(signature, data):
            try:
                return _read_up_to(unpack(io.BytesIO(data)), limit)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"this {kind} file is damaged ({error}).") from error
    return data


def first_bytes(path: Path) -> bytes:
    """Enough to recognise a file that is read in place; nothing of a pipe, which can be read only once."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(32)


def _read_up_to(file: io.BufferedIOBase, limit: int) -> bytes:
    whole = io.BytesIO()
    while chunk := file.read(2**22):
        whole.write(chunk)
        check_size(whole.tell(), limit)
    return whole.getvalue()


def open_zip(data: bytes, limit: int = MAX_BYTES) -> zipfile.ZipFile:
    """The archive, if it unpacks to no more than `limit` bytes."""
    with damaged_as("zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(sum(member.file_size for member in archive.infolist()), limit)
    return archive


@contextmanager
def on_disk(source: Path | bytes, name: str) -> Iterator[Path]:
    """For a library that reads only files: the data, or a link to the file, under this name in a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if isinstance(source, bytes):
            path.write_bytes(source)
        else:
            path.symlink_to(source.resolve())
        yield path


def kml_in(data: bytes) -> bytes:
    """The document in a KMZ file; other data as it is."""
    if not data.startswith(b"PK\x03\x04"):
        return data
    with damaged_as("KMZ file"):
        archive = open_zip(data, MAX_DOCUMENT_BYTES)
        return archive.read(next((each for each in archive.namelist() if each.lower().endswith(".kml")), "doc.kml"))


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, UTF-16's zero bytes or an XML declaration gives."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and not letters.count(0):
            return encoding
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!(?i:utf))([\w-]+)""", data[:200])
    return declared[1].decode() if declared else None


def decode(data: bytes, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """The text, with Unix line ends. Unmarked text that is not UTF-8 is taken in a code page, with a note."""
    encoding = encoding or marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except LookupError:
        raise InputError(f"there is no text encoding named {encoding!r}.") from None
    except UnicodeError:
        text, taken = _from_code_page(data)
        if notes is not None:
            notes.append(f"the text is not sound UTF-8; took {taken}, so names may be misspelt (--encoding).")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").replace("\ufeff", "").rstrip("\x1a")


def _from_code_page(data: bytes) -> tuple[str, str]:
    """(the text, how it was taken). Different bytes stay different letters, so that two names never merge."""
    for encoding, words in _CODE_PAGES.items():
        if any(word in data[:8192].decode(encoding, "ignore").lower() for word in words):
            return data.decode(encoding, "replace"), f"it as {encoding}"
    # One radio's raw name does not make a code page of a file whose other letters are sound UTF-8.
    text = data.decode("utf-8", "surrogateescape")
    stray = re.sub("[\udc80-\udcff]", lambda byte: _WINDOWS_1252[ord(byte[0]) - 0xDC80], text)
    return stray, "the rest as Windows-1252"


def opening(data: bytes) -> str:
    """The first lines as text, to tell formats apart."""
    return decode(data[:8192]).lstrip()


def parse_json(data: bytes) -> Any:
    """The JSON document, within the limits."""
    check_size(len(data), MAX_DOCUMENT_BYTES)
    try:
        document = json.loads(decode(data))
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise unsound_json(error) from error
    return within_depth(document)


def unsound_json(error: ValueError) -> InputError:
    """The refusal of text that the JSON parser failed on."""
    return InputError(f"this is not sound JSON ({error}).")


def within_depth(document: Any) -> Any:
    """The parsed JSON, unless it nests past the limit."""
    level = [document]
    for _ in range(MAX_DEPTH + 1):
        groups = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        level = [member for group in groups for member in group if isinstance(member, dict | list)]
        if not level:
            return document
    raise too_deep()


def parse_xml(data: bytes) -> Element:
    """The XML document's root, within the limits and with no entities; tags lose their namespace."""
    from defusedxml import DefusedXmlException, ElementTree

    check_size(len(data), MAX_DOCUMENT_BYTES)
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(decode(data).strip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise too_deep()
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException as error:
        raise InputError("XML that declares entities is not read.") from error
    except ParseError as error:
        raise InputError(f"this is not sound XML ({error}).") from error
    return element


def xml_root(text: str) -> str:
    """The name of the root element in the opening of a file; empty if it is not XML."""
    found = text.startswith("<") and re.search(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", re.sub(r"(?s)<!--.*?-->", "", text))
    return found[1].lower() if found else ""


def too_deep() -> LimitError:
    """The refusal of a document that nests past the limit."""
    return LimitError(f"it nests deeper than the limit of {MAX_DEPTH} levels.")
