"""What a weekly run reads: the files and places of a seasonal run, but by day."""

from dataclasses import replace

import xarray as xr

from tercile_ingest.meaning.accumulation import as_observed
from tercile_ingest.meaning.joining import along_leads
from tercile_ingest.meaning.reading import read_parts
from tercile_ingest.meaning.steps import as_forecast, with_member_number
from tercile_ingest.seasonal.inputs import Inputs
from tercile_ingest.seasonal.sources import by_date_and_place
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices


def open_days(files: list[InputFile], notices: Notices, quantity: str | None) -> list[xr.DataArray]:
    """Observations by (time, place), with the days of tables kept."""
    daily = [replace(file, options=file.options.model_copy(update={"daily": True})) for file in files]
    parts = read_parts(daily, notices, quantity=quantity, many=True)
    return [by_date_and_place(as_observed(part), "weekly") for part in parts]


class DailyInputs(Inputs):
    def _open_observed(self, files: list[InputFile]) -> list[xr.DataArray]:
        return open_days(files, self.notices, self.model_quantity)

    def _open_model(self, files: list[InputFile]) -> list[xr.DataArray]:
        parts = read_parts(files, self.notices, many=True)
        forecasts = (as_forecast(by_date_and_place(part, "weekly"), self.notices) for part in parts)
        return along_leads([with_member_number(forecast) for forecast in forecasts])
