"""What people have done to an outlook's issue, and what heads its bulletin."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, Field

from tercile_gateway import tables
from tercile_gateway.catalogue.plans import Plan
from tercile_gateway.scope import Caller, Request, Row, Scope
from tercile_shared.bulletins import Judgement, Language, Remark
from tercile_shared.records import Artifact


class BulletinSettings(Request):
    agency: Remark = Field("", description="Who issues it; by default the workspace's title.")
    languages: list[Language] = Field(["en"], min_length=1, max_length=20, description="The first is the main one.")


class Masthead(BulletinSettings):
    """A publication keeps its own, so that a later change to the outlook does not rewrite it."""

    title: str | None = None
    logo: Artifact | None = None


class Person(BaseModel):
    id: str
    name: str

    @classmethod
    def of(cls, caller: Caller) -> Self:
        return cls(id=caller.account_id or caller.key_id or caller.name, name=caller.name)


class Draft(BaseModel):
    judgement: Judgement = Judgement()
    note: str = ""
    corrects: int | None = None
    revision: int = 0
    authors: list[Person] = []
    approver: Person | None = None
    approved_at: datetime | None = None

    @classmethod
    def of(cls, occurrence: Row | None) -> Self:
        return cls.model_validate((occurrence and occurrence.draft) or {})

    def revised(self, caller: Caller, **changed: object) -> Self:
        """An approval was of what is now changed, so it lapses."""
        person = Person.of(caller)
        authors = [*(author for author in self.authors if author.id != person.id), person]
        lapsed = {"revision": self.revision + 1, "authors": authors, "approver": None, "approved_at": None}
        return self.model_copy(update=changed | lapsed)


def issue_with(scope: Scope, run_id: str) -> tuple[Row, Row] | None:
    """The outlook and its occurrence whose run this is."""
    for occurrence in scope.all(scope.select(tables.occurrence, run_id=run_id)):
        if outlook := scope.first(scope.select(tables.outlook, schedule_id=occurrence.schedule_id)):
            return outlook, occurrence
    return None


def plan_of(scope: Scope, outlook: Row) -> Plan:
    return Plan.model_validate(scope.get(tables.schedule, outlook.schedule_id).plan)


def period_in_words(scope: Scope, occurrence: Row) -> str:
    return Plan.model_validate(scope.get(tables.schedule, occurrence.schedule_id).plan).in_words(occurrence.period)


def masthead(scope: Scope, outlook: Row, occurrence: Row | None) -> Masthead:
    plan = plan_of(scope, outlook)
    title = plan.titled(plan.name, occurrence.period) if occurrence else None
    return Masthead(**outlook.bulletin, title=title, logo=outlook.logo)
