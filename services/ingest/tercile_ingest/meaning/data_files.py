"""The files of an archive that hold data, each with what its name and its neighbours say of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields

from tercile_ingest.formats import grads
from tercile_ingest.formats.archives import unpacked
from tercile_ingest.meaning.file_names import dates_in
from tercile_ingest.meaning.written_dates import Stamp
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices, listed

_BESIDE_DATA = re.compile(r"(readme|licen[cs]e)[^/]*$|\.(md|pdf|png|idx|docx?|xml|ovr|tfw|prj)$", re.IGNORECASE)


@dataclass(frozen=True)
class DataFile(InputFile):
    beside: Sequence[InputFile] = field(default=(), compare=False, repr=False)
    """All that came with it, itself included. Holding them keeps an archive's unpacked bytes in being."""
    date: Stamp | None = None
    """The date in its name, for a file that has none of its own."""
    name_wins: bool = False
    """Its own date is only a placeholder."""
    expected: str | None = None
    """What the run's other files measure."""
    one_of_many: bool = False
    """There may be thousands like it, so that even a small grid stays on disk."""

    @classmethod
    def of(cls, file: InputFile, beside: Sequence[InputFile] = (), date: Stamp | None = None) -> "DataFile":
        own = {each.name: getattr(file, each.name) for each in fields(InputFile)}
        return file if isinstance(file, DataFile) else cls(**own, beside=beside or [file], date=date)


def data_files(archive: InputFile, notices: Notices, among: Sequence[InputFile] = ()) -> list[DataFile]:
    """Without the notes that come with data, and the binaries that a control file stands for.

    `among` are the files that were given with it, whose names help to read the dates in its own.
    """
    members = unpacked(archive)
    kept = [member for member in members if len(members) == 1 or not _BESIDE_DATA.search(member.name)]
    if not kept:
        raise InputError(f"{archive.name} holds no data files.")
    if len(kept) < len(members):
        names = listed([member.name for member in members if _BESIDE_DATA.search(member.name)])
        notices.add("file_skipped", f"These files are not data, and are left out: {names}.", "info")
    described = {name for member in kept if len(kept) > 1 for name in grads.described_names(member)}
    kept = [member for member in kept if member.name.lower().rpartition("/")[2] not in described] or kept
    dates = dates_in([file.name for file in (*kept, *among)])
    return [DataFile.of(member, members, date) for member, date in zip(kept, dates, strict=False)]
