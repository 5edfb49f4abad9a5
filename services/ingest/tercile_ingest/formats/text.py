"""Text in any encoding."""

import codecs
import re
import unicodedata

from charset_normalizer import from_bytes

from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.limits import Limits
from tercile_shared.notices import Notices

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip
_SMALL_BYTES = 100_000
_INVISIBLE = re.compile("[\ufeff\x1a\x00]")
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


def read_text(file: InputFile, notices: Notices) -> str:
    """A file's text, with plain line ends. A guessed encoding gives a notice."""
    size = file.path.stat().st_size
    # Reading the settings takes longer than reading a small file, and an archive may hold thousands.
    if size > _SMALL_BYTES and size > (most := Limits().max_workbook_bytes):
        raise InputError(f"{file.name} is over {most:,} bytes of text. Split it, or raise TERCILE_MAX_WORKBOOK_BYTES.")
    text = decode(file.path.read_bytes(), file, notices)
    return _INVISIBLE.sub("", text).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def decode(content: bytes, file: InputFile, notices: Notices) -> str:
    declared = file.options.encoding or marked_encoding(content[:4096])
    try:
        return unicodedata.normalize("NFC", content.decode(declared or "utf-8"))
    except (UnicodeError, LookupError, ValueError) as error:
        if declared:
            raise InputError(f"{file.name} is not text in the encoding {declared!r}. Set --encoding.") from error
    mostly = content.decode(errors="replace")
    if mostly.count("\ufffd") < 0.25 * len(re.findall(r"[^\x00-\x7f]", mostly)):
        notices.add("encoding_guessed", f"{file.name} is UTF-8 but for a few bytes, which are read as cp1252.")
        escaped = content.decode(errors="surrogateescape")
        return unicodedata.normalize("NFC", re.sub("[\udc80-\udcff]", _as_western, escaped))
    encoding = _guess(content)
    notices.add(
        "encoding_guessed", f"{file.name} is not UTF-8, and is read as {encoding}. If names look wrong, set --encoding."
    )
    return unicodedata.normalize("NFC", content.decode(encoding, errors="replace"))


def _as_western(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="ignore")


def _guess(content: bytes) -> str:
    """Lone accents among ASCII letters are Western European. A detector does better on words of another script."""
    runs = re.findall(rb"[\x80-\xff]+", content[:1_000_000])
    if sum(len(run) > 2 for run in runs) < 0.3 * len(runs):
        return "cp1252"
    words = dict.fromkeys(re.findall(rb"[^\t\r\n,;]*[\x80-\xff][^\t\r\n,;]*", content[:200_000]))
    usual = ["cp1251", "cp1256", "cp1253", "cp1252"]
    # These alphabets keep to the top quarter of the bytes.
    if re.search(rb"[\x81-\xa7\xa9-\xb7\xb9-\xbf]", b"".join(runs)):
        usual += ["cp874", "gb18030", "cp932", "cp949", "big5"]
    best = from_bytes(b" ".join(words), cp_isolation=usual).best()
    return best.encoding if best else "cp1252"
