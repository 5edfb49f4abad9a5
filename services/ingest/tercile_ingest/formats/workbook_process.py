"""Run as a script: prints a workbook's sheets as JSON, or exits with TOO_LARGE or 1.

It is a process of its own because the library lays out every cell between the first and the last, and may abort
if it cannot. Two far corners in a file of a few kilobytes could otherwise end a worker.
"""

import contextlib
import json
import sys
from pathlib import Path

TOO_LARGE = 3
_CELL_BYTES = 32


def main(path: str, most_bytes: int) -> int:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (2 * most_bytes + 2**29,) * 2)
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with Path(path).open("rb") as stream:
        workbook = CalamineWorkbook.from_filelike(stream)
    sheets, cells = [], 0
    for about in workbook.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_name(about.name)
            cells += (sheet.total_height + 1) * (sheet.total_width + 1)
            if cells * _CELL_BYTES > most_bytes:
                return TOO_LARGE
            sheets.append((about.name, sheet.to_python(skip_empty_area=False) if sheet.height else []))
    sys.stdout.write(json.dumps(sheets, default=str))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2])))
