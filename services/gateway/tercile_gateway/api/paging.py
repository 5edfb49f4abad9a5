"""Paged lists, newest first. Rows that are added meanwhile do not shift the pages that follow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

import sqlalchemy as sa
from fastapi import Depends, Query, Request
from pydantic import BaseModel, Field

from tercile_gateway.scope import Row, Scope

T = TypeVar("T")


class Page(BaseModel, Generic[T]):
    items: list[T]
    next: str | None = Field(description="The address of the next page; null on the last.")


@dataclass
class _Paging:
    request: Request
    limit: Annotated[int, Query(ge=1, le=500, description="Items on a page.")] = 50
    cursor: Annotated[int, Query(ge=0, lt=2**31, description="Where the page begins; take it from `next`.")] = 0

    def rows(self, scope: Scope, query: sa.Select[Any], show: Callable[[Row], T]) -> Page[T]:
        position = query.selected_columns.position
        rest = query.where(position < self.cursor) if self.cursor else query
        rows = scope.all(rest.order_by(position.desc()).limit(self.limit + 1))
        following = self._address(rows[self.limit - 1].position) if len(rows) > self.limit else None
        return Page(items=[show(row) for row in rows[: self.limit]], next=following)

    def fixed(self, items: list[T]) -> Page[T]:
        """A page of a list that does not grow."""
        end = self.cursor + self.limit
        return Page(items=items[self.cursor : end], next=self._address(end) if end < len(items) else None)

    def _address(self, cursor: int) -> str:
        url = self.request.url.include_query_params(cursor=cursor)
        return f"{url.path}?{url.query}"


Paging = Annotated[_Paging, Depends()]
