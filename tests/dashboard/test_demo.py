"""`tercile demo --serve`: every kind of run, through every page and every format."""

import csv
import io
import json
import re

import httpx
import pytest
from covjson_pydantic.coverage import Coverage
from playwright.sync_api import expect

import tercile as api
from tercile_shared.wording import chance
from tests.support.services import KEY, environment, service

KINDS = ("seasonal", "weekly", "intraseasonal", "superensemble", "perturbation")
# Whichever test comes first waits for the demo, which makes eight runs and may have to compile its kernels.
pytestmark = pytest.mark.timeout(1200)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    server = service(folder, environment(admin_key=KEY), "demo", "--serve", "--out", str(folder))
    try:
        server.start(wait=False).wait_until_ready(seconds=900)
        server.password = re.search(r"with the password (\S+)", server.log.read_text())[1]
        with httpx.Client(base_url=server.url, headers={"Authorization": f"Bearer {KEY}"}, timeout=60) as server.http:
            yield server
    finally:
        server.kill()


def log_in(page, server):
    page.goto("/")
    page.get_by_label("Name").fill("demo")
    page.get_by_label("Password").fill(server.password)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Overview")).to_be_visible()


@pytest.mark.browser
def test_every_page_opens_at_phone_width(page, server):
    def settled():
        expect(page.locator("main[aria-busy=false]")).to_be_visible()
        expect(page.get_by_role("alert")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, page.url

    def addresses(selector):
        return [link.get_attribute("href") for link in page.locator(selector).all()]

    page.set_viewport_size({"width": 390, "height": 800})
    log_in(page, server)
    expect(page.get_by_text("Synthetic data")).to_have_count(len(KINDS) + 3)

    outlooks = addresses("main h2 a")
    pages = [*addresses("#side nav a[href^='/app/']"), *addresses("main p a"), *outlooks]
    pages += [f"{outlook}/edit" for outlook in outlooks]
    pages += [f"/app/runs/new?kind={kind}" for kind in (*KINDS, "verification")]
    for forecast in addresses("main a.card")[2:-1]:
        page.goto(forecast)
        settled()
        pages += addresses(".tabs a")[1:]
    assert len(pages) > 30
    for address in pages:
        page.goto(address)
        settled()
        if address.endswith("/performance"):
            expect(page.locator(".chart").first).to_be_visible()


def test_the_outlook_has_three_past_issues_and_a_draft(server):
    (outlook,) = (each for each in server.http.get("/v1/outlooks").json()["items"] if each["every"] == "month")
    issues = server.http.get(f"/v1/outlooks/{outlook['id']}/issues").json()["items"]

    assert [issue["state"] for issue in issues] == ["draft", *["published"] * 3]
    assert (outlook["spec"]["synthetic"], outlook["public_page"]) == (True, None)
    assert server.http.get(f"/v1/outlooks/{outlook['id']}/issues/{issues[0]['period']}/review").json()["comparable"]
    outcomes = server.http.get("/v1/realtime-skill").json()["outcomes"]
    assert [(outcome["adjusted"], outcome["late"]) for outcome in outcomes] == [(True, False), (False, False)]


@pytest.mark.browser
def test_the_weekly_page_shows_the_servers_numbers_and_its_outlook_can_be_edited(page, server):
    log_in(page, server)
    page.goto("/app/forecasts/weekly:latest/?map=25")
    expect(page.locator(".periods > div")).to_have_count(5)
    page.get_by_label("Find a place").fill("North Coast")
    page.keyboard.press("Enter")
    expect(page.locator("#place h2")).to_have_text("North Coast")
    with api.Client(server.url, KEY) as client:
        chances = client.forecast("weekly:latest")["amount_exceedance"].sel(
            source="best", region="North Coast", amount=25
        )
    expect(page.locator("#place td b")).to_have_text(list(map(chance, chances.values)))
    page.get_by_role("link", name="Week 2").click()
    expect(page.locator("#place")).to_contain_text(f"{chance(chances.values[1])} chance of more than 25 mm")

    (before,) = (each for each in server.http.get("/v1/outlooks").json()["items"] if each["every"] == "week")
    page.goto(f"/app/outlooks/{before['id']}/edit")
    page.get_by_label("Agency").fill("Another agency (invented)")
    page.get_by_role("button", name="Save the changes").click()
    expect(page.get_by_text("Add this week's files")).to_be_visible()
    after = server.http.get(f"/v1/outlooks/{before['id']}").json()
    assert (after["spec"], after["weekday"]) == (before["spec"], "Monday")
    assert after["bulletin"]["agency"] == "Another agency (invented)"


@pytest.mark.browser
@pytest.mark.parametrize("kind", ["seasonal", "weekly", "intraseasonal"])
def test_public_pages_need_no_login_and_fit_a_phone(page, server, kind):
    address = server.http.patch(f"/v1/products/{kind}", json={"public": True}).json()["page"]
    page.set_viewport_size({"width": 360, "height": 740})
    for view in ("?lang=fr", "/1?lang=pt", "/map"):
        page.goto(address + view)
        expect(page.locator("img").first).to_be_visible()
        expect(page.locator("img").first).not_to_have_js_property("naturalWidth", 0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, page.url
    server.http.patch(f"/v1/products/{kind}", json={"public": False}).raise_for_status()


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_served_in_every_format_with_its_skill(server, kind):
    def get(path, **params):
        return server.http.get(f"/v1/{path}", params=params).raise_for_status()

    with api.Client(server.url, KEY) as client:
        whole = client.forecast(f"{kind}:latest")
    where = {"method": whole.attrs["headline_source"]}
    if "lead" in whole.dims:
        where["lead"] = int(whole["lead"][-1])

    answer = get(f"forecasts/{kind}:latest", **where).json()
    assert answer["synthetic"]
    assert answer["data"]["dims"]["source"] == answer["skill"]["dims"]["source"] == 1
    assert answer["skill"]["data_vars"]
    for name in ("forecasts", "skill"):
        rows = list(csv.DictReader(io.StringIO(get(f"{name}/{kind}:1", format="csv", **where).text.lstrip("\ufeff"))))
        assert where["method"] in {row["source"] for row in rows}

    collection = get(f"edr/collections/{kind}").json()
    if "locations" in collection["data_queries"]:
        place = get(f"edr/collections/{kind}/locations").json()["features"][0]["id"]
        coverage = get(f"edr/collections/{kind}/locations/{place}").json()
    else:
        point = float(whole["lon"][3]), float(whole["lat"][3])
        coverage = get(f"edr/collections/{kind}/position", coords="POINT({} {})".format(*point)).json()
        assert get(f"forecasts/{kind}:1", format="geojson", point="{},{}".format(*point), **where).json()["features"]
    assert Coverage.model_validate_json(json.dumps(coverage)).ranges.keys() == collection["parameter_names"].keys()
    assert len(coverage["domain"]["axes"]["t"]["values"]) == (4 if kind == "weekly" else whole.sizes.get("lead", 1))
