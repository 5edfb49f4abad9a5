"""Index text as one of the general readers' formats, for `tercile.read` and `tercile convert`."""

from tercile_ingest.formats.text import read_text
from tercile_ingest.intraseasonal.pieces import MEAN
from tercile_ingest.meaning.field import Field, Variables, in_memory
from tercile_ingest.meaning.tables.indices import is_index_text, read_index_text, start_of_text
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices


def matches(start: bytes, file: InputFile) -> bool:
    return is_index_text(start_of_text(file) or "")


def read(file: InputFile, notices: Notices) -> Variables:
    """A forecast gives its members. The file's own ensemble mean is left out, lest it be taken for one."""
    index = read_index_text(read_text(file, notices), file.name, notices)
    if index.sizes.get("member", 0) > 1:
        index = index.drop_sel(member=MEAN)
    name = "rmm" if "rmm1" in index["component"].values else "bsiso"
    axes = {str(dim): index[dim].values for dim in index.dims}
    field = Field(
        name, axes, in_memory(index.values), "1", f"{name.upper()} index", lead_units="days", quantity="other"
    )
    return {name: lambda: field}
