"""Alembic's entry point for every service; `Database.migrate` hands it the connection."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    version_table_schema=context.config.attributes["schema"],
    render_as_batch=True,
)
with context.begin_transaction():
    context.run_migrations()
