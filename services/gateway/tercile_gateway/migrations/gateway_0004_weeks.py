"""The periods of weekly runs, as their parts."""

from alembic import op
from sqlalchemy import Date, Text

from tercile_shared.runtime.first_schema import optional

revision = "gateway_0004"
down_revision = "gateway_0003"


def upgrade() -> None:
    for column in optional(period=Text, first_day=Date, last_day=Date):
        op.add_column("result_part", column)
