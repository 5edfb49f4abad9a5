"""A monthly outlook for the invented island: three published issues, and this month's draft. All of it is synthetic."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

import numpy as np

from tercile._demo import seasonal
from tercile._local import LocalPlatform
from tercile_gateway import tables
from tercile_gateway.catalogue import bulletins, issues, outlooks, schedules
from tercile_gateway.catalogue.drafts import BulletinSettings, plan_of
from tercile_gateway.results import issued
from tercile_gateway.results.library import Library
from tercile_shared.bulletins import Adjustment, Judgement
from tercile_shared.clock import now
from tercile_shared.months import add_months
from tercile_shared.netcdf import write_netcdf
from tercile_shared.read_options import ReadOptions
from tercile_shared.specs.seasonal import SeasonalSpec

_PAST_ISSUES, _LEADS = 3, 3
# The signal's correlation from one month to the next.
_PERSISTENCE = 0.5
_SUMMARY = {
    "en": "This text is an example. The north and the south of the island usually respond in opposite ways.",
    "fr": "Ce texte est un exemple. Le nord et le sud de l’île réagissent d’ordinaire en sens opposés.",
    "es": "Este texto es un ejemplo. El norte y el sur de la isla suelen responder de forma opuesta.",
    "pt": "Este texto é um exemplo. O norte e o sul da ilha costumam responder de forma oposta.",
}
BULLETIN = BulletinSettings(agency="Demo Island Weather Service (invented)", languages=list(_SUMMARY))
_ADJUSTMENT = Adjustment(place="Highlands", climatology=True, reason="An example: the models have no skill here.")


def set_up(platform: LocalPlatform, folder: Path, tell: Callable[[str], None]) -> str:
    """The outlook's id. One that an earlier demonstration made is kept."""
    with platform.scope() as scope:
        if known := scope.first(scope.select(tables.outlook, product="seasonal")):
            return str(known.id)
    periods = [add_months(now().date(), -back) for back in range(_PAST_ISSUES, -1, -1)]
    spec = _build(folder, periods).with_references(lambda path: platform.upload(Path(path), ReadOptions()))
    platform.settle()
    request = outlooks.OutlookRequest(
        name="Rainfall outlook for Demo Island",
        product="seasonal",
        spec=spec,
        bulletin=BULLETIN,
        first_period=periods[-1],
    )
    with platform.scope() as scope:
        outlook_id: str = outlooks.create(scope, request, platform.settings).id
    for period in periods:
        tell(f"Making the outlook of {period:%B %Y} from synthetic data")
        with platform.scope() as scope:
            outlook = issues.locked(scope, outlook_id)
            occurrence = schedules.occurrence_of(scope, outlook.schedule_id, period)
            schedules.run_now(scope, plan_of(scope, outlook), occurrence, platform.settings)
        platform.settle()
        if period < periods[-1]:
            adjustments = [_ADJUSTMENT] if period == periods[0] else []
            publish(
                platform,
                outlook_id,
                period,
                period.replace(day=10),
                Judgement(summary=_SUMMARY, adjustments=adjustments),
            )
    platform.settle()
    return outlook_id


def publish(platform: LocalPlatform, outlook_id: str, period: date, day: date, judgement: Judgement) -> None:
    """As if on that `day`."""
    change = issues.IssueChange(judgement=judgement)
    with platform.scope() as scope:
        adjust = partial(issued.store, platform.services["gateway"].resources, Library(platform.store), scope)
        outlook = issues.locked(scope, outlook_id)
        issues.change(scope, outlook, period, change, adjust)
        run_id = issues.publish(scope, outlook, period, issues.Release(confirm=True), adjust).run_id
        moment = datetime(day.year, day.month, day.day, tzinfo=UTC)
        scope.connection.execute(tables.publication.update().filter_by(run_id=run_id).values(created_at=moment))
        bulletins.renew(scope, run_id)


def _build(folder: Path, periods: list[date]) -> SeasonalSpec:
    """Stations observed up to last month, and models that start in the issues' months of every year."""
    folder.mkdir(parents=True, exist_ok=True)
    random, first = np.random.default_rng(7), seasonal.FIRST_YEAR * 12
    this_month = periods[-1].year * 12 + periods[-1].month - 1
    signal = random.standard_normal((periods[-1].year + 2) * 12 - first)
    for month in range(1, signal.size):
        signal[month] = _PERSISTENCE * signal[month - 1] + np.sqrt(1 - _PERSISTENCE**2) * signal[month]
    # An event is building, so that there is something to see whatever the date.
    signal[this_month - first - _PAST_ISSUES :][: _PAST_ISSUES + _LEADS] = np.linspace(0.5, 1.7, _PAST_ISSUES + _LEADS)
    observed = np.where(np.arange(signal.size) < this_month - first, signal, np.nan)[:-12].reshape(-1, 12)
    paths = {name: folder / f"synthetic_{name}" for name in ("provinces.geojson", "stations.xlsx")}
    seasonal.write_provinces(paths["provinces.geojson"])
    seasonal.write_workbook(paths["stations.xlsx"], observed, random)
    months = np.arange(first, this_month + 1)
    starts = months[np.isin(months % 12 + 1, [period.month for period in periods])]
    models = {name: folder / f"synthetic_{name.lower().replace(' ', '_')}.nc" for name in seasonal.MODELS}
    for name, path in models.items():
        write_netcdf(
            seasonal.model(name, starts, signal[starts[:, None] - first + np.arange(_LEADS)], _LEADS, random), path
        )
    return SeasonalSpec.model_validate(
        {
            "observations": str(paths["stations.xlsx"]),
            "models": {name: [str(path)] for name, path in models.items()},
            "regions": str(paths["provinces.geojson"]),
            "zone_field": "zone",
            "country": "Demo Island",
            "leads": [1, 2],
            "base_period": (1991, 2020),
            "synthetic": True,
        }
    )
