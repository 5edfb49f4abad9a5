"""Synthetic stand-ins for the ECDS, GEFS and daily CHIRPS. Values follow from their day, so a misdated one shows."""

import re
from datetime import date, datetime, timedelta
from functools import cache

import eccodes
import numpy as np

from tests.ingest.builders import grib_message
from tests.support.providers import CHIRPS, geotiff

BOX = (102.0, 10.0, 105.0, 13.0)
PRELIMINARY_EXCESS = 0.5
_WEATHER = np.random.default_rng(5).gamma(0.8, 6, 12_000).round(1) + 0.5
_GEFS_REFORECAST = re.compile(r"noaa-gefs-retro.*/(\d{8})00/[cp](\d\d)/Days:(1-10|10-35)/(apcp_sfc|tmp_2m)_\1.*grib2")
_GEFS_FORECAST = re.compile(r"noaa-gefs-pds.*/gefs\.(\d{8})/00/atmos/pgrb2ap5/ge[cp](\d\d)\.t00z.*\.f(\d{3})")
_CHIRPS_DAY = re.compile(CHIRPS + r"daily/(final/rnl|prelim/sat)/\d{4}/chirps-v3\.0\.(?:rnl|prelim)\.([\d.]{10})\.tif")
_RAIN = {"parameterCategory": 1, "parameterNumber": 8, "typeOfStatisticalProcessing": 1}
_AT_TWO_METRES = {"typeOfFirstFixedSurface": 103, "scaleFactorOfFirstFixedSurface": 0}
_AT_TWO_METRES |= {"scaledValueOfFirstFixedSurface": 2}


def rain(day):
    """Observed, in mm, everywhere."""
    return float(_WEATHER[(day - date(2000, 1, 1)).days])


def forecast_rain(start, lead, member):
    return rain(start + timedelta(lead)) * (1 + member / 4)


def forecast_celsius(start, lead, member):
    return 20 + rain(start + timedelta(lead)) / 10 + member


@cache
def _template(step, keys):
    lat, lon = np.arange(15, 7.4, -step), np.arange(99, 108.1, step)
    content = grib_message(np.ones((lat.size, lon.size)), lat=(15, 7.5), lon=(99, 108), **dict(keys))
    return eccodes.codes_new_from_message(content), lat.size * lon.size


def _message(value, step, fixed, start, member, hours):
    template, size = _template(step, tuple(fixed.items()))
    handle = eccodes.codes_clone(template)
    for key, each in {"dataDate": int(f"{start:%Y%m%d}"), "number": member, "stepRange": hours}.items():
        eccodes.codes_set(handle, key, each)
    eccodes.codes_set_values(handle, np.full(size, float(value)))
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


class WeeklyWorld:
    """Set its days to what each provider has published so far. Ensembles have 3 members, and reforecasts 2."""

    def __init__(self, server, catalogue, *, first_year=2024, days=2):
        self.server, self.days = server, days
        self.forecasts_until = self.reforecasts_until = self.final_until = self.preliminary_until = date.min
        self.process = lambda day: 161
        """The number by which ECMWF marks the model of a day."""
        self.withheld = None
        """A pattern of the files and requests that are absent."""
        server.cds, server.made = self._ecds, self._file
        text = re.sub(r"(?m)^members = (101|31)$", "members = 3", server.catalogue())
        text = text.replace("reforecast_members = 11", "reforecast_members = 2")
        text = re.sub(r"last_lead_hours = (1008|840)", f"last_lead_hours = {24 * days}", text)
        text = text.replace("first_year = 2004", f"first_year = {first_year}")
        catalogue.write_text(text.replace("first_year = 2000", "first_year = 2018"), encoding="utf-8")

    def _ecds(self, request):
        day = date(*(int(request[key][0]) for key in ("year", "month", "day")))
        past = "hyear" in request
        if day > (self.reforecasts_until if past else self.forecasts_until) or (past and day.day % 2 == 0):
            return None
        if self.withheld and re.search(self.withheld, f"{day} {request['forecast_type']}"):
            return None
        starts = [day.replace(year=int(year)) for year in request["hyear"]] if past else [day]
        members = {"control_forecast": [0], "perturbed_forecast": [1] if past else [1, 2]}[request["forecast_type"]]
        fixed = {
            "productDefinitionTemplateNumber": 61 if past else 11,
            "generatingProcessIdentifier": self.process(day),
        }
        fields = []
        for start, member, hours in ((s, m, h) for s in starts for m in members for h in request["leadtime_hour"]):
            if request["variable"] == ["total_precipitation"]:
                total = sum(forecast_rain(start, lead, member) for lead in range(int(hours) // 24))
                fields.append(_message(total, 1.5, fixed | {"paramId": 228228}, start, member, f"0-{hours}"))
            elif request["variable"] == ["2_m_temperature"]:
                kelvin = 273.15 + forecast_celsius(start, int(hours.split("_")[0]) // 24, member)
                mean = fixed | _AT_TWO_METRES | {"typeOfStatisticalProcessing": 0}
                fields.append(_message(kelvin, 1.5, mean, start, member, hours.replace("_", "-")))
        return b"".join(fields)

    def _file(self, path):
        if self.withheld and re.search(self.withheld, path):
            return None
        if found := _CHIRPS_DAY.fullmatch(path):
            day, final = datetime.strptime(found[2], "%Y.%m.%d").date(), found[1] == "final/rnl"
            if day <= (self.final_until if final else self.preliminary_until):
                return geotiff(np.full((10, 12), rain(day) + PRELIMINARY_EXCESS * (not final)))
        name = path.removesuffix(".idx")
        if found := _GEFS_REFORECAST.fullmatch(name):
            start, fine = datetime.strptime(found[1], "%Y%m%d").date(), found[3] == "1-10"
            hours = range(3, 241, 3) if fine else range(246, 24 * self.days + 7, 6)
            fields = [(found[4] == "apcp_sfc", hour) for hour in hours] if fine or start.weekday() == 2 else []
            return self._gefs(name, start, int(found[2]), 0.25 if fine else 0.5, fields).get(path)
        if found := _GEFS_FORECAST.fullmatch(name):
            start, hour = datetime.strptime(found[1], "%Y%m%d").date(), int(found[3])
            fields = [(False, hour), (True, hour)] if start <= self.forecasts_until else []
            return self._gefs(name, start, int(found[2]), 0.5, fields).get(path)
        return None

    def _gefs(self, name, start, member, step, fields):
        """Rain is totalled over 3 and 6 hours in turn, and temperature has a daily cycle."""
        content, lines = b"", []
        for is_rain, hour in fields:
            lead, first = (hour - 1) // 24, (hour - 1) // 6 * 6
            if is_rain:
                value, hours = forecast_rain(start, lead, member) * (hour - first) / 24, f"{first}-{hour}"
                fixed, what = {"productDefinitionTemplateNumber": 11} | _RAIN, f"APCP:surface:{hours} hour acc"
            else:
                value, hours = 273.15 + forecast_celsius(start, lead, member) + 4 * np.cos(hour * np.pi / 12), str(hour)
                fixed, what = (
                    {"productDefinitionTemplateNumber": 1} | _AT_TWO_METRES,
                    f"TMP:2 m above ground:{hour} hour",
                )
            lines.append(f"{len(lines) + 1}:{len(content)}:d={start:%Y%m%d}00:{what} fcst:ENS=+{member}\n")
            content += _message(value, step, {"centre": 7} | fixed, start, member, hours)
        made = {name: content, f"{name}.idx": "".join(lines).encode()} if fields else {}
        self.server.files |= made
        return made
