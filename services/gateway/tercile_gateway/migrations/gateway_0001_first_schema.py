"""The gateway's first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy import JSON, Boolean, Date, Integer, Text
from sqlalchemy import UniqueConstraint as Unique

from tercile_shared.runtime.first_schema import TIME, create_mailbox, optional, required

revision = "gateway_0001"
down_revision = None


def upgrade() -> None:
    create_mailbox()
    _keyed("workspace", "id", Text, *required(title=Text, created_at=TIME))
    _create_access_tables()
    _create_data_tables()
    _create_run_tables()


def _create_access_tables() -> None:
    account = required(username=Text, role=Text, password_hash=Text, disabled=Boolean)
    _owned("account", *account, Unique("workspace", "username"))
    key = required(name=Text, role=Text, operator=Boolean, secret_hash=Text) + optional(revoked_at=TIME)
    _owned("api_key", *key, Unique("secret_hash"))
    _keyed("session", "secret_hash", Text, *required(expires_at=TIME), *optional(account_id=Text, key_id=Text))
    _keyed("login_attempt", "position", Integer, *required(login=Text, address=Text, made_at=TIME))
    _owned("audit_entry", *required(action=Text, subject=Text, details=JSON))


def _create_data_tables() -> None:
    dataset = required(name=Text, sha256=Text, size=sa.BigInteger, options=JSON, state=Text, notices=JSON)
    dataset += optional(series=Text, provider=Text, summary=JSON, last_date=Date, error=Text, deleted_at=TIME)
    _owned("dataset", *dataset)
    conversion = required(dataset_id=Text, format=Text, state=Text) + optional(result=JSON, error=Text)
    _owned("conversion", *conversion, Unique("dataset_id", "format"))
    _keyed("provider", "name", Text, *required(description=Text, content=Text))
    fetch = required(provider=Text, request=JSON, series=Text, state=Text, datasets=JSON, notices=JSON)
    _owned("fetch", *fetch, *optional(error=Text, finished_at=TIME))


def _create_run_tables() -> None:
    run = required(kind=Text, spec=JSON, inputs=JSON, version=Text, issued=Date, state=Text, stages_done=Integer)
    run += required(progress=sa.Float, message=Text, artifacts=JSON, notices=JSON, updated_at=TIME, bad_input=Boolean)
    run += optional(error=Text, finished_at=TIME, idempotency_key=Text, request_hash=Text)
    _owned("run", *run, Unique("workspace", "idempotency_key"))
    op.create_index("run_state", "run", ["state"])
    part = required(run_id=Text, part=Text)
    part += optional(variable=Text, quantity=Text, units=Text, start_date=Text, season=Text, lead=Integer, label=Text)
    _owned("result_part", *part, Unique("run_id", "part"))
    publication = required(product=Text, version=Integer, issue=Integer, run_id=Text, note=Text)
    publication += optional(corrects=Integer, superseded_by=Integer, verification_run_id=Text, scored_run_id=Text)
    _owned("publication", *publication, Unique("workspace", "product", "version"), Unique("run_id"))
    _owned("schedule", *required(plan=JSON, next_period=Date, paused=Boolean))
    occurrence = required(schedule_id=Text, period=Date, state=Text, message=Text, fetches=JSON)
    _owned("occurrence", *occurrence, *optional(run_id=Text, fetched_at=TIME), Unique("schedule_id", "period"))


def _keyed(name: str, key: str, key_type: Any, *columns: Any) -> None:
    op.create_table(name, sa.Column(key, key_type, primary_key=True), *columns)


def _owned(name: str, *columns: Any) -> None:
    owner = sa.Column("workspace", Text, sa.ForeignKey("workspace.id"), nullable=False, index=True)
    _keyed(
        name, "position", Integer, owner, *required(id=Text, created_at=TIME, created_by=Text), Unique("id"), *columns
    )
