"""The gateway's tables."""

from typing import Any

import sqlalchemy as sa

from tercile_shared.runtime.database import Text, Timestamp
from tercile_shared.runtime.first_schema import optional, required

METADATA = sa.MetaData()
JSON = sa.JSON(none_as_null=True)


def _owned(name: str, *columns: Any) -> sa.Table:
    """A table whose rows belong to a workspace. `position` orders them for paging."""
    return sa.Table(
        name,
        METADATA,
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("id", Text, nullable=False, unique=True),
        sa.Column("workspace", Text, sa.ForeignKey("workspace.id"), nullable=False, index=True),
        *required(created_at=Timestamp, created_by=Text),
        *columns,
    )


workspace = sa.Table(
    "workspace", METADATA, sa.Column("id", Text, primary_key=True), *required(title=Text, created_at=Timestamp)
)
account = _owned(
    "account",
    *required(username=Text, role=Text, password_hash=Text, disabled=sa.Boolean),
    sa.UniqueConstraint("workspace", "username"),
)
api_key = _owned(
    "api_key",
    *required(name=Text, role=Text, operator=sa.Boolean, secret_hash=Text),
    *optional(revoked_at=Timestamp),
    sa.UniqueConstraint("secret_hash"),
)
session = sa.Table(
    "session",
    METADATA,
    sa.Column("secret_hash", Text, primary_key=True),
    *required(expires_at=Timestamp),
    *optional(account_id=Text, key_id=Text),
)
login_attempt = sa.Table(
    "login_attempt",
    METADATA,
    sa.Column("position", sa.Integer, primary_key=True),
    *required(login=Text, address=Text, made_at=Timestamp),
)
audit_entry = _owned("audit_entry", *required(action=Text, subject=Text, details=JSON))

dataset = _owned(
    "dataset",
    *required(name=Text, sha256=Text, size=sa.BigInteger, options=JSON, state=Text, notices=JSON),
    *optional(series=Text, provider=Text, summary=JSON, last_date=sa.Date, error=Text, deleted_at=Timestamp),
    *optional(superseded_by=Text),
)
conversion = _owned(
    "conversion",
    *required(dataset_id=Text, format=Text, state=Text),
    *optional(result=JSON, error=Text),
    sa.UniqueConstraint("dataset_id", "format"),
)
provider = sa.Table(
    "provider", METADATA, sa.Column("name", Text, primary_key=True), *required(description=Text, content=Text)
)
fetch = _owned(
    "fetch",
    *required(provider=Text, request=JSON, series=Text, state=Text, datasets=JSON, notices=JSON),
    *optional(error=Text, finished_at=Timestamp, deadline=Timestamp, unavailable=Text),
    *optional(progress=sa.Float, message=Text, expected_at=Timestamp),
    # For a `provider:ENTRY` reference: the run or the schedule's occurrence that wants it, and what for.
    *optional(owner_id=Text, purpose=JSON),
    sa.Index("fetch_owner", "owner_id"),
)

run = _owned(
    "run",
    *required(kind=Text, spec=JSON, inputs=JSON, version=Text, issued=sa.Date, state=Text, stages_done=sa.Integer),
    *required(progress=sa.Float, message=Text, artifacts=JSON, notices=JSON, updated_at=Timestamp),
    *required(bad_input=sa.Boolean),
    *optional(error=Text, finished_at=Timestamp, idempotency_key=Text, request_hash=Text),
    sa.UniqueConstraint("workspace", "idempotency_key"),
    sa.Index("run_state", "state"),
)
# One row for each period or case of a successful run.
result_part = _owned(
    "result_part",
    *required(run_id=Text, part=Text),
    *optional(variable=Text, quantity=Text, units=Text, start_date=Text, season=Text, lead=sa.Integer, label=Text),
    *optional(period=Text, first_day=sa.Date, last_day=sa.Date),
    sa.UniqueConstraint("run_id", "part"),
)
# A correction has the `issue` of the version that it corrects, so it does not displace a later forecast as the latest.
publication = _owned(
    "publication",
    *required(product=Text, version=sa.Integer, issue=sa.Integer, run_id=Text, note=Text),
    *optional(corrects=sa.Integer, superseded_by=sa.Integer, verification_run_id=Text, scored_run_id=Text),
    # `adjusted` is the artifact that holds the forecaster's probabilities beside the objective ones.
    *optional(judgement=JSON, adjusted=JSON, masthead=JSON),
    sa.UniqueConstraint("workspace", "product", "version"),
    sa.UniqueConstraint("run_id"),
)
schedule = _owned("schedule", *required(plan=JSON, next_period=sa.Date, paused=sa.Boolean))
occurrence = _owned(
    "occurrence",
    *required(schedule_id=Text, period=sa.Date, state=Text, message=Text, fetches=JSON),
    *optional(run_id=Text, fetched_at=Timestamp),
    # An occurrence of an outlook's schedule is one of its issues. `draft` is what people have done to it so far.
    *optional(draft=JSON),
    sa.UniqueConstraint("schedule_id", "period"),
)
outlook = _owned(
    "outlook",
    *required(schedule_id=Text, product=Text, bulletin=JSON, needs_approval=sa.Boolean),
    *optional(logo=JSON),
    sa.UniqueConstraint("workspace", "product"),
    sa.UniqueConstraint("schedule_id"),
)
spec_check = _owned(
    "spec_check", *required(spec=JSON, inputs=JSON, state=Text, notices=JSON, facts=JSON), *optional(error=Text)
)
bulletin = _owned(
    "bulletin",
    *required(run_id=Text, content=JSON, state=Text, artifacts=JSON, notices=JSON),
    *optional(logo=JSON, error=Text),
    sa.UniqueConstraint("run_id"),
)
public_product = _owned("public_product", *required(product=Text), sa.UniqueConstraint("workspace", "product"))
webhook = _owned("webhook", *required(url=Text, products=JSON, secret=Text))
delivery = _owned(
    "delivery",
    *required(webhook_id=Text, type=Text, body=Text, state=Text, attempts=sa.Integer, message=Text),
    *optional(tried_at=Timestamp),
    sa.Index("delivery_webhook", "webhook_id"),
)
