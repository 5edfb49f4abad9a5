"""What must be said wherever a stored result is shown: that it is a draft, is corrected, or was adjusted."""

from markupsafe import Markup

from tercile_gateway.results.lookup import ALL_PERIODS, Found
from tercile_shared.bulletins import Judgement
from tercile_shared.forecast.judgement import where_of
from tercile_shared.notices import Notice, listed

_BANNER = Markup(
    '<p role="note" dir="auto" style="margin:0 0 1rem;padding:.7rem 1rem;border:2px solid #b3400c;'
    'background:#fdf4e3;color:#1c2733"><strong>{}</strong> {}</p>'
)


def adjustment_notices(found: Found, part: str) -> list[Notice]:
    if part not in ("", ALL_PERIODS) or found.adjusted is None:
        return []
    message = (
        f"The forecaster has adjusted {_adjusted_places(found)}. What was issued is issued_probability; "
        "all else, past skill too, is the objective forecast's."
    )
    return [Notice(code="adjusted", message=message)]


def marked_report(page: bytes, found: Found) -> bytes:
    """A report was written before anyone decided what became of its run."""
    publication, marks = found.publication, []
    if publication is None:
        marks.append(("Draft.", "This has not been published, and may still change."))
    else:
        if publication.superseded_by:
            marks.append(("Corrected.", f"Version {publication.superseded_by} has replaced this one. Use that."))
        if publication.corrects:
            marks.append(("Correction.", f"This replaces version {publication.corrects}. {publication.note}"))
    if found.adjusted:
        text = (
            f"This annex shows the objective forecast. The bulletin has what was issued for {_adjusted_places(found)}."
        )
        marks.append(("Adjusted by the forecaster.", text))
    banners = "".join(_BANNER.format(*mark) for mark in marks)
    return page.replace(b"<body>", b"<body>" + banners.encode(errors="replace"), 1)


def _adjusted_places(found: Found) -> str:
    judgement = Judgement.model_validate(found.publication.judgement if found.publication else {})
    places = listed([where_of(adjustment) for adjustment in judgement.adjustments])
    return f"{places} in {found.parts[0].period}" if found.is_weekly else places
