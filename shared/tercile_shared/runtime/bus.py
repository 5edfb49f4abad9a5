"""How events get from one service's outbox to the others' inboxes."""

from collections.abc import Callable, Mapping
from typing import Protocol

from tercile_shared.events import ROUTES, Lane
from tercile_shared.runtime.mailbox import Mailbox


class Bus(Protocol):
    def publish(self, event_type: str, body: str) -> None:
        """Return only once the event is safe with every receiver or its queue."""

    def take(self, service: str, lane: Lane, keep: Callable[[str], None]) -> bool:
        """Hand one waiting message to `keep`, then acknowledge it. False if none waits."""

    def depth(self, service: str, lane: Lane) -> int:
        """How many messages wait outside the service's inbox."""

    def check(self) -> None:
        """Raise if events cannot flow."""

    def close(self) -> None: ...


class LocalBus:
    """The bus on one machine: an event goes straight into its receivers' inboxes, so nothing waits in between."""

    def __init__(self, mailboxes: Mapping[str, Mailbox]) -> None:
        self._mailboxes = mailboxes

    def publish(self, event_type: str, body: str) -> None:
        for (service, lane), event_types in ROUTES.items():
            if event_type in event_types:
                self._mailboxes[service].receive(lane, body)

    def take(self, service: str, lane: Lane, keep: Callable[[str], None]) -> bool:
        return False

    def depth(self, service: str, lane: Lane) -> int:
        return 0

    def check(self) -> None:
        for mailbox in self._mailboxes.values():
            mailbox.database.check()

    def close(self) -> None:
        for mailbox in self._mailboxes.values():
            mailbox.database.engine.dispose()
