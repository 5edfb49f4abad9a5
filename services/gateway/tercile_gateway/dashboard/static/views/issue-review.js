// An issue beside the one before it, and how earlier issues turned out.

import { api, Arrays } from "../api.js";
import { badge, callout, capital, card, h, link, note, number, table } from "../dom.js";
import { legendOf, statement } from "../layers.js";
import { drawMap, placesOf } from "../map.js";
import { isWeekly, issueName } from "./outlooks.js";

const RECENT = 6;

async function sideMap(side, title) {
  const data = new Arrays(side.data);
  const outlines = "region" in data.dims ? await api(`/v1/forecasts/${side.run_id}/regions`) : null;
  const [colours, grades] = ["colour", "skill_class"].map((name) => data.pick(name).flat());
  const places = placesOf(data, outlines).map((place, index) =>
    Object.assign(place, { colour: colours[index] || null, hatched: grades[index] === 0 }),
  );
  const { element } = await drawMap(places, `${title}, ${side.label}`);
  return h("div", {}, h("h3", {}, `${title}: ${side.label}`), element);
}

// The name of the dimension of regions or stations; null for a grid.
export const placeDimension = (data) => ["region", "station"].find((name) => name in data.dims) ?? null;

function placesTable(outlook, { issue, previous, comparable }) {
  const [now, before] = [new Arrays(issue.data), comparable && new Arrays(previous.data)];
  const dimension = placeDimension(now);
  const chances = (data, name, place) => h("span", { class: "range" }, data.pick(name, { [dimension]: place }).join(" / "));
  const row = (place) => {
    const isAdjusted = now.pick("adjusted", { [dimension]: place }) > 0;
    return [
      h("bdi", {}, place),
      [chances(now, "issued_text", place), isAdjusted && [" ", badge("Adjusted", "caution")]],
      chances(now, "objective_text", place),
      ...(before ? [chances(before, "issued_text", place)] : []),
    ];
  };
  const header = ["Below / near / above normal", "This issue", "Objective", ...(before ? [`The ${issueName(outlook, previous)}`] : [])];
  const folded = dimension && now.labels(dimension).length > 12;
  return (
    dimension &&
    h("details", { open: !folded }, h("summary", {}, "Probabilities by place"), table(header, now.labels(dimension).map(row)))
  );
}

export async function reviewCard(outlook, review) {
  const { issue, previous, changes, problem, legend } = review;
  const maps = [sideMap(issue, "This issue"), previous && sideMap(previous, `The ${issueName(outlook, previous)}`)];
  const { verdicts } = await api(`/v1/forecasts/${issue.run_id}/summary`);
  const changed = h("ul", { id: "changes" }, changes.map((change) => h("li", {}, change)));
  return card(
    "The forecast",
    problem && callout("bad", "The adjustments no longer fit, and are not shown.", problem),
    statement(verdicts[0]),
    h("div", { class: "beside" }, await Promise.all(maps)),
    legendOf(legend),
    h("h3", {}, "What has changed"),
    previous ? changed : note("There is no earlier issue to compare it with."),
    placesTable(outlook, review),
    link(`/app/forecasts/${issue.run_id}`, `Explore ${isWeekly(outlook) ? "every period" : "the objective forecast"} and its skill`),
  );
}

export const hitShare = ({ hit_share: share }) => (share === null ? "No clear signal" : `${Math.round(100 * share)}%`);

// A weekly product's issues, with the CRPSS of each period that has been observed.
export function weeksTable(product, outcomes, periods) {
  const scoreOf = (outcome, { period }) => {
    const own = outcome.periods.find((each) => each.period === period);
    return own ? [number(own.crpss, 2, true), own.late && [" ", badge("late")]] : "–";
  };
  const rows = outcomes.map((outcome) => [
    link(`/app/forecasts/${product}:${outcome.version}`, outcome.label.replace(/^[^,]*, /, "")),
    ...periods.map((period) => scoreOf(outcome, period)),
  ]);
  return [
    table(["First period", ...periods.map(({ period }) => capital(period))], rows, "No published week has been observed yet."),
    rows.length > 0 && note("CRPSS above 0 beats climatology. A late one was published too late to count. One issue says little."),
  ];
}

export async function outcomesCard(outlook) {
  const { product } = outlook;
  const { outcomes, waiting, periods } = await api("/v1/realtime-skill", { product });
  if (isWeekly(outlook)) return card("How recent issues turned out", weeksTable(product, outcomes.slice(-RECENT).reverse(), periods));
  const rows = outcomes.slice(-RECENT).reverse().map((outcome) => [
    [link(`/app/forecasts/${product}:${outcome.version}`, outcome.label), outcome.late && [" ", badge("Published late")]],
    hitShare(outcome),
    number(outcome.issued_rpss, 2, true),
    number(outcome.rpss, 2, true),
  ]);
  const reading = "Came true: of the area where a category was favoured; chance gives about 33%. RPSS above 0 beats climatology. One season says little.";
  return card(
    "How recent issues turned out",
    table(["Season", "Came true", "RPSS as issued", "Objective"], rows, "No published season has been observed yet."),
    rows.length > 0 && note(reading),
    waiting > 0 && note(`${waiting} published ${waiting === 1 ? "issue is" : "issues are"} waiting for observations.`),
  );
}
