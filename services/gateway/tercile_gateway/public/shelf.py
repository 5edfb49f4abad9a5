"""The one way from a public address to stored data. It leads to publications of a public product, and nowhere else."""

from dataclasses import dataclass
from typing import Self

import sqlalchemy as sa

from tercile_gateway import tables
from tercile_gateway.catalogue import bulletins, products, publications
from tercile_gateway.errors import NotFound
from tercile_gateway.results import lookup
from tercile_gateway.results.lookup import Found
from tercile_gateway.scope import Caller, Row, Scope
from tercile_shared.records import Artifact
from tercile_shared.specs import TERCILE_KINDS

# The same whatever the reason, so that nobody learns which workspaces and products there are.
NOT_PUBLIC = "There is no such page, or it is not public."
_ISSUES_LISTED = 36


@dataclass(frozen=True)
class Edition:
    """One published version. `bulletin` is None for a kind that forecasts no terciles, and until one is asked for."""

    found: Found
    publication: Row
    bulletin: Row | None

    @property
    def has_terciles(self) -> bool:
        return self.found.run.kind in TERCILE_KINDS

    @property
    def figures(self) -> list[Artifact]:
        """Where there is a bulletin it stands in their place, as they are of the objective forecast and its skill."""
        return [] if self.has_terciles else [item for item in self.found.results if item.name.startswith("figures/")]

    def words(self, language: str) -> dict[str, str]:
        """Its `title`, and from its bulletin also its `headline` and `period`."""
        if self.bulletin and self.bulletin.state == "successful":
            own = language if language in self.bulletin.content["languages"] else None
            return bulletins.file(self.bulletin, own, "bulletin.html").facts
        report, label = self.found.artifact("report.html"), self.found.parts[0].label
        name = report.title if report else self.publication.product
        return {"title": name if not label or label in name else f"{name}: {label}"}


@dataclass(frozen=True)
class Shelf:
    _scope: Scope
    product: str

    @classmethod
    def open(cls, connection: sa.Connection, workspace: str, product: str) -> Self:
        scope = Scope(connection, Caller(workspace, "the public", "reader"))
        if not products.is_public(scope, product):
            raise NotFound(NOT_PUBLIC)
        return cls(scope, product)

    @property
    def path(self) -> str:
        return products.page_of(self._scope, self.product)

    @property
    def workspace_title(self) -> str:
        query = sa.select(tables.workspace.c.title).filter_by(id=self._scope.caller.workspace)
        return str(self._scope.connection.scalar(query))

    def edition(self, version: str) -> Edition:
        try:
            return self._edition(publications.find(self._scope, self.product, version))
        except NotFound:
            raise NotFound(NOT_PUBLIC) from None

    def recent(self) -> list[Edition]:
        """Newest first, corrected ones too."""
        query = self._scope.select(tables.publication, product=self.product)
        rows = self._scope.all(query.order_by(tables.publication.c.version.desc()).limit(_ISSUES_LISTED))
        return [self._edition(row) for row in rows]

    def order_bulletin(self, version: str) -> None:
        """For a version from before the product was public. Each is drawn once, however often it is asked for."""
        bulletins.order(self._scope, self.edition(version).found.run.id)

    def _edition(self, publication: Row) -> Edition:
        found = lookup.find(self._scope, publication.run_id)
        return Edition(found, publication, bulletins.find(self._scope, publication.run_id))
