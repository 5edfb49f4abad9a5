// Starting, watching and listing runs.

import { api, everything, send } from "../api.js";
import {
  KINDS,
  MONTHS,
  callout,
  capital,
  card,
  facts,
  fill,
  h,
  hasOutlooks,
  heading,
  inFormWords,
  link,
  note,
  notices,
  stateBadge,
  table,
  when,
} from "../dom.js";
import { action, chooser, controls, form } from "../forms.js";
import { go, query, redraw, redrawSoon } from "../router.js";
import { schemaForm, schemaOf } from "../schema-form.js";
import { asMaterial, dropZone } from "../uploads.js";
import { datasetChoices } from "./data.js";
import { olderLink } from "./lists.js";

const FIRST = [
  "title",
  "table",
  "analysis",
  "observations",
  "regions",
  "forecasts",
  "models",
  "predictors",
  "starts",
  "targets",
  "year",
  "base_period",
  "training_years",
  "places",
  "train_until",
  "resolution",
  "periods",
  "methods",
];
const WEEKLY_DOWNLOADS = { "weekly forecasts": "models", "daily observations": "observations", "daily index": "mjo" };
const isUnfinished = ({ state }) => ["accepted", "running"].includes(state);
const nameOf = (run) => run.spec.title ?? `${KINDS[run.kind]} run`;

export async function runsView(signal) {
  const page = await api("/v1/runs", { cursor: query().cursor });
  if (page.items.some(isUnfinished)) redrawSoon(signal);
  const rows = page.items.map((run) => [
    link(`/app/runs/${run.id}`, nameOf(run)),
    KINDS[run.kind],
    [stateBadge(run.state), isUnfinished(run) && ` ${Math.round(100 * run.progress)}%`],
    when(run.created_at),
    run.created_by,
  ]);
  return [
    heading("Runs", null, link("/app/runs/new", "New run", "button primary")),
    card("", table(["Run", "Kind", "State", "Started", "By"], rows), olderLink(page)),
  ];
}

const GROWING = /^(series|provider):/;
const textsIn = (value) => (value && typeof value === "object" ? Object.values(value).flatMap(textsIn) : [value]);
export const growingIn = (spec) => [...new Set(textsIn({ ...spec, title: null }).filter((text) => GROWING.test(text)))];

// A finished seasonal run's specification, with the season and start that its files settled.
export async function repeatable({ id, kind, spec }) {
  if (kind !== "seasonal" || spec.leads.length) return spec;
  const { start_date, season } = (await everything("/v1/forecasts", { run: id })).find(({ part }) => !part);
  return {
    ...spec,
    starts: spec.starts.length ? spec.starts : [MONTHS[start_date.slice(5, 7) - 1]],
    targets: spec.targets.length ? spec.targets : [season],
  };
}

// A folder's files become models in the form, beside those that it has.
function folderZone(read, refill) {
  const said = h("div");
  async function take(datasets) {
    const values = read();
    const models = Object.fromEntries(Object.entries(values.models ?? {}).filter(([, files]) => files.length));
    const { observations, regions, stations } = values;
    const material = { ...asMaterial(datasets), observations, regions, stations, models };
    const { spec, unused, notices: decided } = await send("POST", "/v1/proposals", material);
    const found = ["observations", "regions", "stations", "models"].map((name) => [name, spec[name]]);
    await refill({ ...values, ...Object.fromEntries(found) });
    fill(
      said,
      notices(decided.filter(({ code }) => ["forecast_paired", "role_chosen"].includes(code))),
      unused.map(({ path, reason, is_unclear }) =>
        callout(is_unclear ? "bad" : "", `${path} is not used.`, inFormWords(reason)),
      ),
    );
  }
  return [dropZone("the models", take, { folders: true }), said];
}

// The form for one kind's specification, filled in from `given`, or from an earlier run if the address names one.
export async function specificationForm(given, unasked = []) {
  const earlier = given ?? (query().from && (await api(`/v1/runs/${query().from}`)).spec);
  const kind = earlier?.kind ?? (query().kind in KINDS ? query().kind : "seasonal");
  const [schema, holder] = [await schemaOf(`${capital(kind)}Spec`), h("div")];
  let fields, datasets;
  async function refill(values) {
    datasets = await datasetChoices();
    for (const { name, content } of kind === "weekly" ? await everything("/v1/providers") : [])
      if (content in WEEKLY_DOWNLOADS) datasets.push([`provider:${name}`, `Download ${name}`, content, WEEKLY_DOWNLOADS[content]]);
    // A run that downloaded its own data keeps those choices, and a schedule its series that are still empty.
    for (const name of growingIn(values).filter((key) => !datasets.some(([id]) => id === key)))
      datasets.unshift([name, name.replace(/^provider:/, "Download ").replace(/^series:/, "Series ")]);
    fields = schemaForm(schema, { first: kind === "weekly" ? [...FIRST, "stations", "thresholds"] : FIRST, skip: ["kind", ...unasked], values, datasets });
    fill(holder, fields.element);
  }
  await refill(earlier || {});
  const read = () => ({ kind, ...fields.read() });
  const element = [kind === "seasonal" && !given && folderZone(read, refill), holder];
  return { kind, element, read, hasData: datasets.length > 0 };
}

export async function newRunView() {
  const { kind, element, read, hasData } = await specificationForm();
  const start = async () => go(`/app/runs/${(await send("POST", "/v1/runs", read())).id}`);
  return [
    heading("New run", "Whatever the files settle can be left empty."),
    !hasData && callout("caution", "There is no data yet.", link("/app/data", "Upload observations and models first.")),
    controls(chooser("Kind", "kind", Object.entries(KINDS), kind, { from: null })),
    card("", form("Start the run", start, element)),
  ];
}

function progressCard(run, signal) {
  const bar = h("progress", { max: 1, value: run.progress, "aria-label": "Progress" });
  const words = h("p", { "aria-live": "polite" }, run.message);
  const stream = new EventSource(`/v1/runs/${run.id}/events`);
  signal.addEventListener("abort", () => stream.close());
  stream.onerror = () => stream.readyState === EventSource.CLOSED && redrawSoon(signal);
  stream.onmessage = ({ data }) => {
    const now = JSON.parse(data);
    [bar.value, words.textContent] = [now.progress, now.message];
    if (!isUnfinished(now)) redraw();
  };
  return card("Running", bar, words, note("You can leave this page; the run goes on."));
}

export async function runView(signal, id) {
  const [run, provenance] = await Promise.all([api(`/v1/runs/${id}`), api(`/v1/runs/${id}/provenance`)]);
  const names = (references) =>
    [references ?? []]
      .flat()
      .flatMap((key) => (key.startsWith("provider:") ? key.replace("provider:", "Download ") : provenance.inputs[key].map(({ name }) => name)))
      .join(", ");
  const question = isUnfinished(run) ? "Stop this run?" : "Discard this run's results for good?";
  const isPublished =
    run.state === "successful" && (await api("/v1/skill", { run: id, published: true, limit: 1 })).items.length > 0;
  const dismiss = action(isUnfinished(run) ? "Stop" : "Discard", () => send("DELETE", `/v1/runs/${id}`), {
    question,
    className: "",
  });
  const repeat = action(
    "Repeat exactly",
    async () => go(`/app/runs/${(await send("POST", "/v1/reruns", provenance)).id}`),
    { className: "" },
  );
  const models = Object.entries({ Model: run.spec.models, Predictor: run.spec.predictors }).flatMap(([kind, group]) =>
    Object.entries(group ?? {}).map(([name, references]) => [`${kind} ${name}`, names(references)]),
  );
  const methodNames = (await schemaOf(`${capital(run.kind)}Spec`)).properties.methods?.items["x-labels"] ?? {};
  const inputs = ["observations", "table", "analysis", "forecasts", "regions"].map((key) => [
    capital(key),
    names(run.spec[key]),
  ]);
  return [
    heading(
      nameOf(run),
      [`Started ${when(run.created_at)} by ${run.created_by} `, stateBadge(run.state)],
      !isPublished && run.state !== "dismissed" && dismiss,
      run.state === "successful" && [
        repeat,
        hasOutlooks(run.kind) && link(`/app/outlooks/new?from=${id}`, "Make it an outlook", "button"),
        (run.kind !== "seasonal" || growingIn(run.spec).length > 0) &&
          link(`/app/schedules?from=${id}`, "Schedule…", "button"),
      ],
      link(`/app/runs/new?from=${id}`, "Change and run again", run.state === "failed" ? "button primary" : "button"),
      run.state === "successful" && link(`/app/forecasts/${id}`, "Open the results", "button primary"),
    ),
    isUnfinished(run) && progressCard(run, signal),
    run.state === "successful" &&
      callout(
        "good",
        "Done.",
        isPublished ? "It is published." : "Look at the results and the notices, then publish it.",
      ),
    run.error && callout("bad", run.bad_input ? "What to change:" : "It failed.", inFormWords(run.error)),
    run.notices.length > 0 && card("Notices", notices(run.notices)),
    card(
      "What was asked for",
      facts({
        ...Object.fromEntries([...inputs, ...models]),
        Target: run.spec.targets?.join(", "),
        Methods: run.spec.methods?.map((code) => methodNames[code] ?? code).join(", "),
      }),
    ),
  ];
}
