"""A download as work of the ingest service: done in turns, so that it can wait for hours and be stopped."""

import time
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from tercile_ingest import providers, purposes
from tercile_ingest.describe import describe
from tercile_ingest.providers.cache import Cache, StoreCache
from tercile_shared import __version__
from tercile_shared.clock import now
from tercile_shared.errors import InputError, Postponed, RunDismissed, ServerError
from tercile_shared.events import FetchedFile, FetchFinished, FetchProgressed, FetchRequested, RunProgressed
from tercile_shared.fetching import FetchRequest, progress_text
from tercile_shared.job import InputFile
from tercile_shared.months import add_months
from tercile_shared.notices import Notices
from tercile_shared.records import Input
from tercile_shared.runtime.service import Resources
from tercile_shared.runtime.worker import Observer, Reporter

_TURN_SECONDS = 120


def take_turn(resources: Resources, observer: Observer | None, event: FetchRequested) -> FetchFinished | None:
    settings = resources.settings
    with settings.scratch_folder() as scratch:
        former = settings.data_dir / "downloads"
        cache = (
            Cache(settings.downloads_dir)
            if settings.downloads_dir
            else StoreCache(Path(scratch), resources.database, resources.store, former)
        )
        return _Turn(resources, event, cache, Reporter(resources.database, event.fetch_id), observer).take()


@dataclass
class _Turn:
    resources: Resources
    event: FetchRequested
    cache: Cache
    reporter: Reporter
    observer: Observer | None
    latest: providers.Progress | None = None

    def take(self) -> FetchFinished | None:
        event, notices, request = self.event, Notices(), self._request()
        finished = FetchFinished(fetch_id=event.fetch_id, request=request.model_dump(mode="json"))
        try:
            self.reporter(None)
            paths = self._download(request, notices)
        except RunDismissed:
            providers.abandon(request, self.cache)
            return None
        except (providers.NotPublished, ServerError) as error:
            observed = event.purpose and "forecasts" not in providers.entry_named(request.provider).content
            paths = providers.last_success(request, self.cache) if observed else []
            if not paths:
                unavailable = "unreachable" if isinstance(error, ServerError) else "unpublished"
                return finished.model_copy(update={"error": str(error), "unavailable": unavailable})
            notices.add("not_updated", f"What was downloaded earlier is used, with nothing newer. {error}")
        files = [self._stored(path, request.provider) for path in paths]
        if event.purpose:
            files += self._preliminary(request, files, notices)
        return finished.model_copy(update={"files": files, "notices": notices})

    def _request(self) -> FetchRequest:
        event, request = self.event, FetchRequest.model_validate(self.event.request)
        if event.purpose is None:
            return providers.with_hindcasts(request, event.held_since)
        entry = providers.entry_named(request.provider)
        # By the day on which it was asked for, so that a download which passes midnight keeps its start.
        return purposes.completed(request, entry, event.purpose, self.resources.store, event.occurred_at.date())

    def _download(self, request: FetchRequest, notices: Notices) -> list[Path]:
        event, hours = self.event, self.resources.settings.download_timeout_hours
        terms = providers.Terms(report=self._report, turn_ends=time.monotonic() + _TURN_SECONDS)
        if event.purpose:
            start = event.purpose.start if request.start_month else None
            terms = replace(terms, start=start, only_if_published=bool(event.run_id), stale_will_do=True)
        deadline = event.deadline or event.occurred_at + timedelta(hours=hours)
        try:
            with self.cache.turn(request.provider, event.fetch_id):
                return providers.advance(request, self.cache, notices, terms)
        except Postponed as pause:
            if (left := (deadline - now()).total_seconds()) <= 0:
                providers.abandon(request, self.cache)
                raise providers.overdue(request.provider, hours) from None
            self.reporter(self._progressed(), at_once=True)
            raise Postponed(min(pause.seconds, left)) from None

    def _preliminary(self, request: FetchRequest, final: list[FetchedFile], notices: Notices) -> list[FetchedFile]:
        """For a run, the months or days since the last final one, if the catalogue names an entry that has them."""
        name, today = providers.entry_named(request.provider).filled_by, now().date()
        last = max(filter(None, (file.summary.last for file in final)), default=today)
        if request.around:
            later = [day for day in request.days_around(last.year) if last < day < today]
        else:
            later = [add_months(last, 1), today] if add_months(last, 2) <= today else []
        if not (name and later):
            return []
        latest = FetchRequest(provider=name, box=request.box, dates=(later[0], later[-1]))
        try:
            paths = providers.advance(
                latest, self.cache, Notices(), providers.Terms(stale_will_do=bool(request.around))
            )
        except providers.NotPublished:
            return []
        except (InputError, ServerError) as error:
            notices.add("not_updated", f"No preliminary values follow the final ones. {error}", "info")
            return []
        return [self._stored(path, name) for path in paths]

    def _report(self, progress: providers.Progress) -> None:
        self.latest = progress
        if self.observer and self.event.run_id:
            message = progress_text(progress.message, progress.seconds_left)
            self.observer(RunProgressed(run_id=self.event.run_id, stages_done=0, fraction=0, message=message))
        self.reporter(self._progressed())

    def _progressed(self) -> FetchProgressed | None:
        return FetchProgressed(fetch_id=self.event.fetch_id, **self.latest._asdict()) if self.latest else None

    def _stored(self, path: Path, provider: str) -> FetchedFile:
        """Most files were there last month too, and need not be read again."""
        file, notices = Input(name=path.name, sha256=self.resources.store.put(path)), Notices()
        key = f"described {file.name} {file.sha256} {__version__}"
        if known := self.cache.note(key):
            return FetchedFile.model_validate(known)
        summary = describe(InputFile(self.resources.store.path(file.sha256), file.name), notices)
        summary.origin = summary.origin or providers.entry_named(provider).origin
        fetched = FetchedFile(file=file, size=path.stat().st_size, summary=summary, notices=notices)
        self.cache.set_note(key, fetched.model_dump(mode="json"))
        return fetched
