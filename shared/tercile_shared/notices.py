"""Notices: whatever the product assumed, dropped or doubts."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Level = Literal["info", "warning"]


class Notice(BaseModel):
    """Something that the user should know about a dataset or a run."""

    model_config = ConfigDict(frozen=True)

    code: str = Field(description="A stable name for this kind of notice.", examples=["negative_rainfall"])
    message: str = Field(examples=["rain.nc: 28 negative rainfall values are treated as missing."])
    level: Level = "warning"


class Notices(list[Notice]):
    """Collects notices in order, each once."""

    def add(self, code: str, message: str, level: Level = "warning") -> None:
        notice = Notice(code=code, message=message, level=level)
        if notice not in self:
            self.append(notice)
