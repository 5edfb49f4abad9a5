"""The verify service's first schema."""

from tercile_shared.runtime.first_schema import create_worker_tables

revision = "verify_0001"
down_revision = None


def upgrade() -> None:
    create_worker_tables()
