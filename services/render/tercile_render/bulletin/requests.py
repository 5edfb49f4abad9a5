"""Answers a request for a bulletin, from and to the store."""

from pathlib import Path

from tercile_render.bulletin.compose import compose
from tercile_render.bulletin.files import MEDIA_TYPES, write
from tercile_render.bulletin.outlook import Outlook
from tercile_shared.errors import InputError
from tercile_shared.events import BulletinRendered, BulletinRequested
from tercile_shared.languages import translator
from tercile_shared.netcdf import read_netcdf
from tercile_shared.notices import Notices
from tercile_shared.records import REGIONS, Artifact
from tercile_shared.settings import Settings
from tercile_shared.specs import TERCILE_KINDS
from tercile_shared.store import Store


def answer(event: BulletinRequested, store: Store, settings: Settings) -> BulletinRendered:
    """Every file in every language of the order, for a seasonal run's main period or all a weekly run's."""
    languages = {code: translator(code, settings.languages_dir) for code in event.order.languages}
    outlook, notices, artifacts = _outlook(event, store), Notices(), []
    logo = store.path(event.logo.sha256).read_bytes() if event.logo else None
    with settings.scratch_folder() as scratch:
        path = Path(scratch) / "file"
        for code, words in languages.items():
            bulletin = compose(outlook, event.order, words, logo, notices)
            facts = {"title": bulletin.title.text, "headline": bulletin.headline.text, "period": bulletin.period}
            for name, content in write(bulletin, MEDIA_TYPES, notices).items():
                path.write_bytes(content)
                artifacts.append(
                    Artifact(
                        name=f"{code}/{name}",
                        sha256=store.put(path),
                        size=len(content),
                        media_type=MEDIA_TYPES[name],
                        title=bulletin.title.text,
                        facts=facts if name == "bulletin.html" else {},
                    )
                )
    return BulletinRendered(bulletin_id=event.bulletin_id, artifacts=artifacts, notices=notices)


def _outlook(event: BulletinRequested, store: Store) -> Outlook:
    hashes = {artifact.name: artifact.sha256 for artifact in event.artifacts}
    if event.spec.get("kind", "seasonal") not in TERCILE_KINDS or not {"forecast.nc", "skill.nc"} <= hashes.keys():
        raise InputError("A bulletin is made from a finished seasonal or weekly forecast, and this run is not one.")
    forecast, skill = (read_netcdf(store.path(hashes[name])) for name in ("forecast.nc", "skill.nc"))
    outlines = store.path(hashes[REGIONS]).read_bytes() if REGIONS in hashes else None
    return Outlook(forecast, skill, outlines, event.spec, event.notices, event.order.judgement.adjustments)
