"""Text in any encoding."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator

from tercile_ingest.formats.archives import head
from tercile_ingest.formats.code_pages import likeliest
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.limits import Limits
from tercile_shared.notices import Notices

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip
_SMALL_BYTES = 100_000
_FIRST_BLOCK, _BLOCK = 2**16, 2**22
_GUESSED_FROM = 1_000_000
_STRAY_BYTES = "surrogateescape"
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's pattern of zeros, declares."""
    if marked := next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None):
        return marked
    for zeros, letters, encoding in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) > 1 and len(_CONTROL.findall(letters)) < 0.02 * len(letters):
            return encoding
    return None


def preview(start: bytes) -> str | None:
    """The start of a file as text, well enough to tell its format. None if it is not text."""
    encoding = marked_encoding(start)
    if encoding is None and _CONTROL.search(start.rstrip(b"\x00")):
        return None
    return start.decode(encoding or "latin-1", errors="replace").lstrip("\ufeff").replace("\r", "\n")


def start_of_text(file: InputFile, size: int = 10_000) -> str | None:
    """Whole lines from the top of a file, or None if it is not text."""
    start = head(file, size)
    text = preview(start)
    return text.rpartition("\n")[0] if text and len(start) == size else text


def read_text(file: InputFile, notices: Notices) -> str:
    """A file's text, with plain line ends. A guessed encoding gives a notice."""
    return "".join(text_blocks(file, notices))


def text_blocks(file: InputFile, notices: Notices) -> Iterator[str]:
    """The same text in runs of whole lines, so that a large file is never in memory at once."""
    size = file.path.stat().st_size
    # Reading the settings takes longer than reading a small file, and an archive may hold thousands.
    if size > _SMALL_BYTES and size > (most := Limits().max_workbook_bytes):
        raise InputError(f"{file.name} is over {most:,} bytes of text. Split it, or raise TERCILE_MAX_WORKBOOK_BYTES.")
    with file.path.open("rb") as raw:
        pieces = iter(lambda: raw.read(_BLOCK) + raw.readline(), b"")
        encoding, errors = _encoding(head(file), pieces, file, notices)
    try:
        with file.path.open(encoding=encoding, errors=errors, newline="\n") as stream:
            length = _FIRST_BLOCK
            while block := stream.read(length):
                block, length = block + stream.readline(), _BLOCK
                yield _plain_lines(_composed(block, errors))
    except (UnicodeError, LookupError, ValueError) as error:
        raise _not_text(file, encoding) from error


def decode(content: bytes, file: InputFile, notices: Notices) -> str:
    encoding, errors = _encoding(content[:4096], [content], file, notices)
    try:
        return _composed(content.decode(encoding, errors), errors)
    except (UnicodeError, LookupError, ValueError) as error:
        raise _not_text(file, encoding) from error


def _not_text(file: InputFile, encoding: str) -> InputError:
    remedy = file.option("encoding", "cp1252")
    return InputError(f"{file.name} is not text in the encoding {encoding!r}. Name the right one, as in {remedy}.")


def _encoding(start: bytes, pieces: Iterable[bytes], file: InputFile, notices: Notices) -> tuple[str, str]:
    """The encoding, and what to do with bytes that do not fit it."""
    if declared := file.options.encoding or marked_encoding(start):
        return declared, "strict"
    sample, valid = b"", True
    for piece in (piece for piece in pieces if not piece.isascii()):
        valid = valid and "\ufffd" not in piece.replace("\ufffd".encode(), b"").decode(errors="replace")
        if len(sample) < _GUESSED_FROM:
            sample += b"\n".join(line for line in piece.splitlines() if not line.isascii())[:_GUESSED_FROM]
    if valid:
        return "utf-8", "strict"
    mostly = sample.decode(errors="replace")
    if mostly.count("\ufffd") < 0.25 * len(re.findall(r"[^\x00-\x7f]", mostly)):
        notices.add("encoding_guessed", f"{file.name} is UTF-8 but for a few bytes, which are read as cp1252.")
        return "utf-8", _STRAY_BYTES
    encoding = likeliest(sample, file.code_pages)
    why = ", as is usual for this area or language" if encoding in file.code_pages else ""
    remedy = f"If names look wrong, set {file.option('encoding', 'NAME')}."
    notices.add("encoding_guessed", f"{file.name} is not UTF-8, and is read as {encoding}{why}. {remedy}")
    return encoding, "replace"


def _composed(text: str, errors: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize(
        "NFC", re.sub("[\udc80-\udcff]", _as_western, text) if errors == _STRAY_BYTES else text
    )


def _as_western(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="ignore")


def _plain_lines(text: str) -> str:
    for invisible in "\ufeff\x1a\x00":
        text = text.replace(invisible, "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
