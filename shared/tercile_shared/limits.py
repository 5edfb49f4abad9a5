"""Limits on what one request may cost, read from `TERCILE_MAX_*` variables."""

from pydantic import PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

_GIB = 2**30


class Limits(BaseSettings):
    """Each is far above what a national service brings; past it the refusal is quick."""

    model_config = SettingsConfigDict(env_prefix="TERCILE_")

    max_upload_bytes: PositiveInt = 8 * _GIB
    max_unpacked_bytes: PositiveInt = 16 * _GIB
    max_workbook_bytes: PositiveInt = _GIB
    max_archive_members: PositiveInt = 200_000
    max_array_values: PositiveInt = 2_000_000_000
    max_polygon_vertices: PositiveInt = 10_000_000
    max_requests_per_minute: PositiveInt = 6000
    max_queued_runs: PositiveInt = 200
