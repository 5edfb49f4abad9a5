"""The mme service's first schema."""

from tercile_shared.runtime.first_schema import create_worker_tables

revision = "mme_0001"
down_revision = None


def upgrade() -> None:
    create_worker_tables()
