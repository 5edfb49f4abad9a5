"""The common steps of each service's first migration. Released: a change needs a new migration instead."""

from typing import Any

import sqlalchemy as sa
from alembic import op

TIME = sa.DateTime(timezone=True)


def required(**columns: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in columns.items()]


def optional(**columns: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in columns.items()]


def create_mailbox() -> None:
    op.create_table(
        "outbox", *required(id=sa.Text, type=sa.Text, body=sa.Text, created_at=TIME), sa.PrimaryKeyConstraint("id")
    )
    op.create_table(
        "inbox",
        *required(id=sa.Text, lane=sa.Text, body=sa.Text, state=sa.Text, failures=sa.Integer, crashes=sa.Integer),
        *required(received_at=TIME, due_at=TIME),
        *optional(claim=sa.Text, error=sa.Text),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("inbox_due", "inbox", ["state", "lane", "due_at"])


def create_worker_tables() -> None:
    create_mailbox()
    op.create_table("dismissed_run", *required(run_id=sa.Text), sa.PrimaryKeyConstraint("run_id"))
    op.create_table("cache_entry", *required(key=sa.Text, sha256=sa.Text, used_at=TIME), sa.PrimaryKeyConstraint("key"))
