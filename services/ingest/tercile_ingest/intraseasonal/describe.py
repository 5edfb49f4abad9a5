"""What an upload of index text files holds."""

import numpy as np

from tercile_ingest.archives import unpacked
from tercile_ingest.intraseasonal.bsiso import LATITUDES, LONGITUDES
from tercile_ingest.intraseasonal.eof_text import is_eof_text, read_eof_text
from tercile_ingest.intraseasonal.index_text import is_index_text
from tercile_ingest.intraseasonal.loading import contents, start_of_text
from tercile_ingest.intraseasonal.pieces import MEAN
from tercile_ingest.tables.text import read_text
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices
from tercile_shared.records import DatasetSummary


def describe_index_files(file: InputFile, notices: Notices) -> DatasetSummary | None:
    """A summary of index text or the EOF table, alone or in an archive. None for any other kind of file."""
    members = unpacked(file)
    if len(members) == 1 and is_eof_text(start_of_text(members[0]) or ""):
        read_eof_text(read_text(members[0], notices), file.name)
        box = (LONGITUDES[0], LATITUDES[0], LONGITUDES[-1], LATITUDES[-1])
        sizes = {"component": 4, "lat": LATITUDES.size, "lon": LONGITUDES.size}
        return DatasetSummary(format="BSISO EOF table", content="table", variable="BSISO EOFs", sizes=sizes, box=box)
    if not any(is_index_text(start_of_text(member) or "") for member in members):
        return None
    pieces = [piece for _, piece in contents(file, notices) if "format" in piece.attrs]
    pieces = [piece for piece in pieces if "start" in piece.dims] or pieces
    labels = {str(dim): np.unique(np.concatenate([p[dim].values for p in pieces])) for dim in pieces[0].dims}
    axis = pieces[0].dims[0]
    days = np.concatenate([piece.dropna(axis, how="all")[axis].values for piece in pieces]).astype("M8[D]")
    if "member" in labels:
        labels["member"] = labels["member"][labels["member"] != MEAN]
    centres = sorted({piece.attrs.get("centre", "") for piece in pieces} - {""})
    return DatasetSummary(
        format=pieces[0].attrs["format"],
        content="forecasts" if axis == "start" else "observations",
        variable="RMM" if "rmm1" in labels["component"] else "BSISO",
        units="1",
        sizes={dim: values.size for dim, values in labels.items()},
        first=days.min().item() if days.size else None,
        last=days.max().item() if days.size else None,
        leads=labels["lead"].tolist() if "lead" in labels else [],
        names=labels["component"].tolist(),
        details={"files": str(len(pieces))} | ({"centres": ", ".join(centres)} if centres else {}),
    )
