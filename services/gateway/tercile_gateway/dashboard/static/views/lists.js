// The overview, the forecasts of each kind, and the record of real-time skill.

import { api, everything, session } from "../api.js";
import { KINDS, badge, callout, capital, card, facts, h, heading, link, note, number, table, when } from "../dom.js";
import { chooser, controls } from "../forms.js";
import { query, withQuery } from "../router.js";
import { hitShare, weeksTable } from "./issue-review.js";
import { dayOf, outlookCards } from "./outlooks.js";

const ABOUT = {
  seasonal: "Calibrated outlooks for the coming months, each beside its past skill.",
  weekly: "Calibrated rainfall and temperature for the coming weeks or dekads, each beside its past skill.",
  intraseasonal: "Where the oscillation is, where the models take it, and how far ahead they can be trusted.",
  superensemble: "Daily forecasts, with each model weighted by its recent errors.",
  perturbation: "How sensitive the monsoon flow is to its starting state. A research tool, not a weather forecast.",
  verification: "Scores for forecasts that were made elsewhere or issued earlier.",
};

export function titleOf({ title, kind, label, quantity, variable, period, start_date }) {
  const what = quantity !== "other" && quantity;
  // "value" is what a table's only variable is called when nothing names it.
  const code = !what && variable && variable !== "value" && `(${variable})`;
  const superensemble = [what || "daily", "superensemble", code, label];
  const weekly = [period?.startsWith("dekad") ? "dekadal" : "weekly", what || variable, "from", start_date && dayOf(start_date)];
  const words = { seasonal: [label, what], weekly, superensemble }[kind] ?? [{ RMM: "MJO", BSISO: "BSISO" }[variable] ?? KINDS[kind], label];
  return title ?? capital(words.filter(Boolean).join(" "));
}

export const badgesOf = ({ publication, synthetic }) => [
  publication ? badge(`Published · ${publication.product} v${publication.version}`, "good") : badge("Draft"),
  " ",
  synthetic && badge("Synthetic data", "caution"),
];

// A link to the next page of a list, which is kept in the address.
export function olderLink(page) {
  return (
    page.next && link(withQuery({ cursor: new URL(page.next, location).searchParams.get("cursor") }), "Older", "button")
  );
}

const newRun = (kind) => session.may("forecaster") && link(`/app/runs/new?kind=${kind}`, "New run", "button primary");

async function tile(entry) {
  const [figure] = (await api("/v1/figures", { forecast: entry.id, limit: 1 })).items;
  const picture = figure && h("img", { src: figure.url, alt: "", loading: "lazy" });
  const subtitle = [KINDS[entry.kind], entry.title && entry.label, `issued ${entry.issued}`]
    .filter(Boolean)
    .join(" · ");
  return link(
    `/app/forecasts/${entry.id}`,
    [picture, h("h2", {}, titleOf(entry)), note(subtitle), badgesOf(entry)],
    "card",
  );
}

async function tiles(filters, whenEmpty, list = "/v1/skill") {
  const page = await api(list, { main: true, limit: 12, ...filters });
  if (!page.items.length) return whenEmpty;
  return [
    h("div", { class: "tiles" }, await Promise.all(page.items.map(tile))),
    "cursor" in filters && olderLink(page),
  ];
}

export async function overview() {
  const steps = [
    link("/app/outlooks/new", "Set up an outlook"),
    " from your observations and models. For a single run, ",
    link("/app/data", "upload them"),
    " and ",
    link("/app/runs/new", "start one"),
    ".",
  ];
  const start = card(
    "Nothing here yet",
    note(session.may("forecaster") ? steps : "Forecasts appear here once they are published."),
  );
  const drafts = session.may("forecaster") && (await tiles({ published: false, limit: 4 }, null, "/v1/forecasts"));
  const outlooks = session.may("forecaster") && (await outlookCards());
  const published = await tiles({ published: true, limit: 8 }, null);
  const actions = session.may("forecaster") && [
    link("/app/runs/new?kind=seasonal", "New run", "button"),
    link("/app/outlooks/new", "New outlook", "button primary"),
  ];
  return [
    heading("Overview", null, actions),
    outlooks,
    published ? [h("h2", {}, "Newest published"), published] : !drafts && !outlooks && start,
    drafts && [h("h2", {}, "Not yet published"), drafts],
  ];
}

export async function kindView(signal, kind) {
  const none = card("", note("There is no forecast of this kind yet."));
  return [heading(KINDS[kind], ABOUT[kind], newRun(kind)), await tiles({ kind, cursor: query().cursor }, none)];
}

export async function realtimeView() {
  const top = heading("Real-time record", "How published seasonal and weekly forecasts turned out. Above 0 beats climatology.");
  const published = (await Promise.all(["seasonal", "weekly"].map((kind) => everything("/v1/forecasts", { kind, published: true, main: true })))).flat();
  const products = [...new Set(published.map((entry) => entry.publication.product))];
  if (!products.length) return [top, card("", note("No seasonal or weekly forecast has been published yet."))];
  const product = query().product ?? products[0];
  const record = await api("/v1/realtime-skill", { product });
  if (record.periods.length) {
    const totals = record.periods.map(({ period, observed, waiting, real_time: scores }) => [
      capital(period),
      observed,
      waiting,
      ...[scores.crpss, scores.issued_rpss, scores.rpss].map((score) => number(score, 3, true)),
    ]);
    const header = ["Period", "Observed", "Waiting", "CRPSS", "RPSS as issued", "Objective RPSS"];
    return [
      top,
      controls(chooser("Product", "product", products, product)),
      card(product, table(header, totals), note("Scores count the issues that were published in time. Neighbouring issues overlap, so a few months say little.")),
      card("Each issue", weeksTable(product, record.outcomes, record.periods)),
    ];
  }
  const rows = record.outcomes.map((item) => [
    link(`/app/forecasts/${product}:${item.version}`, item.label),
    item.method_name,
    item.normal_years,
    hitShare(item),
    number(item.issued_rpss, 3, true),
    number(item.rpss, 3, true),
    number(item.msss, 3, true),
    [when(item.published_at), " ", item.late && badge("too late for real time", "caution")],
  ]);
  const inTime = record.outcomes.filter((item) => !item.late).length;
  const totals = { "Scored in real time": String(inTime), "Waiting for observations": String(record.waiting) };
  return [
    top,
    controls(chooser("Product", "product", products, product)),
    inTime > 0 &&
      inTime < 10 &&
      callout("caution", "A short record.", "A few seasons say little; the hindcast skill is the better guide."),
    card(
      product,
      facts({
        ...totals,
        "RPSS as issued": number(record.real_time.issued_rpss, 3, true),
        "Objective RPSS": number(record.real_time.rpss, 3, true),
        MSSS: number(record.real_time.msss, 3, true),
      }),
      table(
        ["Season", "Method", "Normal", "Came true", "RPSS as issued", "Objective RPSS", "MSSS", "Published"],
        rows,
        "A forecast is scored when observations of its season join the series that it was trained on.",
      ),
    ),
  ];
}
