"""The queue of a data store, the CDS or ECMWF's ECDS. A request is a job in it, looked at now and then."""

import hashlib
import os
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import httpx
from pydantic_core import to_json

from tercile_ingest.geography.places import Box
from tercile_ingest.providers.cache import Note
from tercile_ingest.providers.download import Download, Progress
from tercile_ingest.providers.http import Fault, NotPublished
from tercile_shared.errors import InputError, Postponed, ServerError, import_extra

_KEY_PLACES = {"cds": "CDSAPI_KEY or ~/.cdsapirc", "ecds": "ECDS_KEY or ~/.ecdsapirc"}
_NO_DATA = re.compile(r"no data|not produced a valid combination|invalid request|no matching|embargo", re.IGNORECASE)
_BUSY = re.compile(r"queued requests|temporarily|rate limit|too many|daily requests|maintenance", re.IGNORECASE)
_REMEDIES = {
    r"licen[cs]e|terms|polic": "accept the licence of {dataset} on the {store}'s site, under the account of your key",
    r"cost limit|too large": "the request is too large for the {store}. Ask for fewer years or leads at a time",
    r"authenticat|token|\bkey\b": "the {store} does not know your key. Correct it in {places}",
}
_LONGEST_POLL_SECONDS = 120


def abandon(download: Download) -> None:
    """Take this download's jobs out of the queue, where they would hold up the account's others."""
    if download.entry.protocol not in _KEY_PLACES:
        return
    jobs = Jobs(download)
    noted = download.cache.change_note(jobs.key, lambda _: {}).get("jobs", {})
    for job_id in filter(None, (job["id"] for job in noted.values())):
        with suppress(InputError, ServerError):
            jobs.call("DELETE", f"jobs/{job_id}")


class _NotQueued(ServerError):
    """The store has no room for a job, or no longer knows it. It is submitted again at the next look."""


class Jobs:
    """A selection's jobs, which are noted in the cache so that they outlast this process."""

    def __init__(self, download: Download) -> None:
        self.download, self.key = download, f"{download.key} cds"
        self._store = download.entry.protocol.upper()

    def answers(self) -> dict[str, str]:
        """By start, what `forget` noted today. One that was answered while another job waited is not asked again."""
        note = self.download.cache.note(self.key)
        return dict(note.get("answers", {})) if note.get("answered") == str(self.download.today) else {}

    def forget_answers(self) -> None:
        self.download.cache.change_note(self.key, lambda note: note | {"answers": {}})

    def note_wait(self, job: Note) -> None:
        self.download.cache.set_note(self._wait_key, {"seconds": time.time() - job["submitted"]})

    def wait_for(self, waiting: list[Note], fraction: float) -> NoReturn:
        download = self.download
        waited = time.time() - min(job["submitted"] for job in waiting)
        usual = download.cache.note(self._wait_key).get("seconds", 0)
        message = f"Downloading {download.entry.name}: in the {self._store}'s queue for {waited / 60:.0f} min"
        download.terms.report(Progress(fraction, message, max(usual - waited, 0) or None))
        raise Postponed(min(max(waited / 10, download.entry.backoff_seconds), _LONGEST_POLL_SECONDS))

    def poll(self, dataset: str, request: dict[str, Any]) -> tuple[Note, str | None]:
        """The request's job, and the address of its result once there is one."""
        name = _name(request)
        job = self.download.cache.note(self.key).get("jobs", {}).get(name, {"id": None, "submitted": time.time()})
        try:
            job = job if job["id"] else self._note(name, job | {"id": self._submit(dataset, request)})
            status = self.call("GET", f"jobs/{job['id']}").get("status")
            if status in ("accepted", "running"):
                return job, None
            if status in ("dismissed", "deleted"):
                raise _NotQueued
            result = self.call("GET", f"jobs/{job['id']}/results")
        except _NotQueued:
            return self._note(name, job | {"id": None}), None
        except Fault:
            # Hours in the queue are not given up for one bad answer. The download's deadline ends a lasting fault.
            return job, None
        try:
            return job, str(httpx.URL(self._root).join(result["asset"]["value"]["href"]))
        except (KeyError, TypeError, httpx.InvalidURL) as error:
            failed = f"the {self._store}'s job failed. It said: {_words(result)}"
            raise ServerError(f"{self.download.entry.name}: {failed}") from error

    def forget(self, request: dict[str, Any], starts: Sequence[object], answer: str | None) -> None:
        """`answer` is why these starts did not come, or "" if the job succeeded, or None if it is to be tried again."""
        answers = {} if answer is None else dict.fromkeys(map(str, starts), answer)

        today = str(self.download.today)

        def without(note: Note) -> Note:
            jobs = {name: job for name, job in note.get("jobs", {}).items() if name != _name(request)}
            earlier = note.get("answers", {}) if note.get("answered") == today else {}
            return {"jobs": jobs, "answers": earlier | answers, "answered": today}

        self.download.cache.change_note(self.key, without)

    def call(self, method: str, path: str, body: object = None) -> Note:
        entry = self.download.entry
        # A redirect would carry the key to another host.
        key, url = {"PRIVATE-TOKEN": self._key()}, self._root + path
        with self.download.http.reply(method, url, headers=key, json=body, follow_redirects=False, timeout=60) as reply:
            reply.read()
        try:
            answer = dict(reply.json())
        except (ValueError, TypeError):
            answer = {"title": reply.reason_phrase}
            if reply.is_success:
                raise Fault(f"the {self._store} answered with a web page in place of data.") from None
        if reply.is_success:
            return answer
        words, status = _words(answer), reply.status_code
        if status in (404, 410) and path.startswith("jobs/"):
            raise _NotQueued
        if _BUSY.search(words):
            raise (Fault if method == "GET" and not path.endswith("/results") else _NotQueued)(words)
        if status not in (401, 403) and _NO_DATA.search(words):
            raise NotPublished(f"{entry.name}: the {self._store} does not have this, or not yet. It said: {words}")
        if status == 400 and path.endswith("/results"):
            raise ServerError(f"{entry.name}: the {self._store}'s job failed. It said: {words} Try again later.")
        clues = words + " authentication" * (status == 401)
        remedy = next((text for clue, text in _REMEDIES.items() if re.search(clue, clues, re.IGNORECASE)), None)
        dataset = path.split("/")[1] if path.startswith("processes/") else entry.dataset
        known = {"dataset": dataset, "store": self._store, "places": _KEY_PLACES[entry.protocol]}
        said = remedy.format(**known) if remedy else f"the {self._store} refused the request ({status})"
        raise InputError(f"{entry.name}: {said}. It said: {words}")

    def _submit(self, dataset: str, request: dict[str, Any]) -> str:
        download = self.download
        path = f"processes/{dataset}/execution"
        reply = download.http.retrying(lambda: self.call("POST", path, {"inputs": request}))
        links = [link.get("href", "") for link in reply.get("links", []) if link.get("rel") == "monitor"]
        if not (job_id := reply.get("jobID") or "".join(links[:1]).rpartition("/")[2]):
            raise ServerError(f"{download.entry.name}: the {self._store} gave the request no job. Try again later.")
        return str(job_id)

    def _note(self, name: str, job: Note) -> Note:
        self.download.cache.change_note(self.key, lambda note: note | {"jobs": note.get("jobs", {}) | {name: job}})
        return job

    @property
    def _wait_key(self) -> str:
        return f"cds wait {self.download.entry.dataset}"

    @property
    def _root(self) -> str:
        return f"{self.download.entry.urls[0].rstrip('/')}/retrieve/v1/"

    def _key(self) -> str:
        entry = self.download.entry
        api = import_extra("cdsapi.api", extra="fetch", purpose=f"Downloading from the {self._store}")
        try:
            if entry.protocol == "ecds":
                key = (os.environ.get("ECDS_KEY") or api.read_config(Path.home() / ".ecdsapirc")["key"]).strip()
            else:
                key = str(api.get_url_key_verify(self._root, None, None)[1]).strip()
        except Exception:  # It raises a bare one.
            key = ""
        if not (key and key.isascii() and key.isprintable()):
            raise InputError(f"{entry.name}: the {self._store} needs your key, in {_KEY_PLACES[entry.protocol]}.")
        return key


def _name(request: dict[str, Any]) -> str:
    return hashlib.sha256(to_json(request)).hexdigest()[:16]


def _words(answer: Note) -> str:
    said = ". ".join(str(answer[key]).rstrip(".") for key in ("title", "traceback", "detail") if answer.get(key))
    return " ".join(said.split())[:300] + "."


def area(box: Box | None, step: float) -> dict[str, list[float]]:
    """A request's area, with one more cell of this size all round."""
    if box is None:
        return {}
    west, south, east, north = box
    width = (east if east > west else east + 360) - west
    west = (west + 180) % 360 - 180
    # A box that would cross the dateline is cut here, from the whole band.
    west, east = (west - step, west + width + step) if step - 180 <= west <= 180 - step - width else (-180, 180)
    return {"area": [min(north + step, 90), west, max(south - step, -90), east]}
