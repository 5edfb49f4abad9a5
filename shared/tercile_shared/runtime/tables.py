"""The tables that every service has in its own schema, and those that every worker has."""

import sqlalchemy as sa

from tercile_shared.runtime.database import Text, Timestamp

MAILBOX = sa.MetaData()
WORKER = sa.MetaData()

outbox = sa.Table(
    "outbox",
    MAILBOX,
    sa.Column("id", Text, primary_key=True),
    sa.Column("type", Text, nullable=False),
    sa.Column("body", Text, nullable=False),
    sa.Column("created_at", Timestamp, nullable=False),
)

# A row is the event's "seen" mark. While it is claimed, `due_at` is the end of the lease.
inbox = sa.Table(
    "inbox",
    MAILBOX,
    sa.Column("id", Text, primary_key=True),
    sa.Column("lane", Text, nullable=False),
    sa.Column("body", Text, nullable=False),
    sa.Column("state", Text, nullable=False),
    sa.Column("claim", Text),
    sa.Column("failures", sa.Integer, nullable=False),
    sa.Column("crashes", sa.Integer, nullable=False),
    sa.Column("error", Text),
    sa.Column("received_at", Timestamp, nullable=False),
    sa.Column("due_at", Timestamp, nullable=False),
    sa.Index("inbox_due", "state", "lane", "due_at"),
)

dismissed_run = sa.Table("dismissed_run", WORKER, sa.Column("run_id", Text, primary_key=True))

cache_entry = sa.Table(
    "cache_entry",
    WORKER,
    sa.Column("key", Text, primary_key=True),
    sa.Column("sha256", Text, nullable=False),
    sa.Column("used_at", Timestamp, nullable=False),
)
