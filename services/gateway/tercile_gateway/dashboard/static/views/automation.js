// Providers with the freshness of their data, and schedules.

import { api, everything, send } from "../api.js";
import { KINDS, badge, callout, card, h, hasOutlooks, heading, link, note, notices, stateBadge, table, when } from "../dom.js";
import { action, field, form, input } from "../forms.js";
import { go, query, redraw } from "../router.js";
import { schemaForm, schemaOf } from "../schema-form.js";
import { growingIn, repeatable, specificationForm } from "./runs.js";

const RECENT = 20;
const age = (day) => `${day} (${Math.floor((Date.now() - new Date(day)) / 864e5)} days ago)`;

async function fetchForm(providers) {
  const schema = structuredClone(await schemaOf("FetchRequest"));
  schema.properties.provider = { enum: providers.map(({ name }) => name) };
  const request = schemaForm(schema, { first: Object.keys(schema.properties) });
  const submit = ({ series }) => send("POST", "/v1/fetches", { series, request: request.read() }).then(redraw);
  const series = field("Series", input("series", { required: true }), "The name under which runs will find the files.");
  return card("Download", form("Download", submit, request.element, h("div", { class: "fields" }, series)));
}

function timeLeft({ expected_at, deadline }) {
  const minutes = Math.round((new Date(expected_at) - Date.now()) / 6e4);
  if (!expected_at || minutes < 0) return deadline ? `It is given up at ${when(deadline)}.` : "";
  if (minutes > 100) return `About ${Math.round(minutes / 60)} hours left.`;
  return minutes ? `About ${minutes} min left.` : "Under a minute left.";
}

function fetchState(fetch) {
  const { state, progress, message, error } = fetch;
  if (state !== "accepted") return [stateBadge(state), " ", error, notices(fetch.notices)];
  const bar = h("progress", { max: 1, value: progress, "aria-label": "Progress" });
  return [bar, h("small", {}, `${message ?? "Waiting"}. ${timeLeft(fetch)}`)];
}

// Redrawing the whole page would empty the form beside it.
function recentDownloads(first, signal) {
  const holder = h("div");
  async function show(fetches) {
    const rows = fetches.map((each) => [
      each.request.provider,
      each.series,
      fetchState(each),
      when(each.created_at),
      each.state === "accepted" && action("Stop", () => send("DELETE", `/v1/fetches/${each.id}`), { className: "" }),
    ]);
    holder.replaceChildren(table(["Provider", "Series", "State", "Asked for", ""], rows));
    if (!fetches.some(({ state }) => state === "accepted")) return;
    await new Promise((done) => setTimeout(done, 2000));
    if (signal.aborted) return;
    const { items } = await api("/v1/fetches", { limit: RECENT }).catch(() => ({ items: fetches }));
    if (items.some(({ state }) => state === "accepted")) await show(items);
    else redraw();
  }
  show(first);
  return card("Recent downloads", holder);
}

export async function providersView(signal) {
  const [providers, { items: fetches }] = await Promise.all([
    everything("/v1/providers"),
    api("/v1/fetches", { limit: RECENT }),
  ]);
  const used = providers.filter((item) => item.last_success || item.last_error);
  const freshness = used.map(({ name, description, latest_data, last_success, last_error }) => [
    [h("b", {}, name), h("br"), h("small", {}, description)],
    latest_data ? age(latest_data) : "–",
    last_error ? [badge("failed", "bad"), " ", last_error] : when(last_success),
  ]);
  return [
    heading("Providers", "Where data can be downloaded from, and how fresh yours is."),
    card(
      "Data freshness",
      table(["Provider", "Newest data", "Last download"], freshness, "Nothing has been downloaded yet."),
    ),
    fetches.length > 0 && recentDownloads(fetches, signal),
    providers.length > 0 && (await fetchForm(providers)),
    card(
      "",
      h(
        "details",
        {},
        h("summary", {}, `The catalogue (${providers.length} entries)`),
        table(
          ["Provider", "Gives"],
          providers.map(({ name, description }) => [name, description]),
        ),
      ),
    ),
  ];
}

async function scheduleCard({ id, plan, paused, next_period, outlook_id }) {
  const path = `/v1/schedules/${id}`;
  const { items } = await api(`${path}/occurrences`, { limit: 6 });
  const rows = items.map(({ period, state, message, run_id }) => [
    period,
    stateBadge(state),
    [run_id && link(`/app/runs/${run_id}`, "Open the run"), " ", message],
  ]);
  const publishing = plan.publish_as ? `published as ${plan.publish_as}` : "left for you to publish";
  return card(
    [plan.name, " ", paused && badge("paused", "caution")],
    note(`${KINDS[plan.spec.kind]}, every ${plan.every}, ${publishing}. Next period: ${next_period}.`),
    table(["Period", "State", "Outcome"], rows, "No period has come yet."),
    h(
      "div",
      { class: "row" },
      action(paused ? "Resume" : "Pause", () => send("PATCH", path, { paused: !paused }), { className: "" }),
      outlook_id
        ? link(`/app/outlooks/${outlook_id}`, "Open its outlook", "button")
        : [
            link(`/app/schedules?edit=${id}`, "Edit", "button"),
            action("Delete", () => send("DELETE", path), { question: `Delete ${plan.name}?`, className: "" }),
          ],
    ),
  );
}

async function scheduleForm(earlier, id) {
  const spec = await specificationForm(earlier.spec);
  const schema = await schemaOf("Plan");
  // A schedule's history is kept by month, week or day, so that cannot change.
  const skip = ["spec", "fetches", ...(earlier.every ? ["every"] : [])];
  const plan = schemaForm(schema, { first: Object.keys(schema.properties), skip, values: earlier });
  const { items } = await api("/v1/fetches", { limit: 500 });
  async function submit() {
    const fields = spec.read();
    const [now, before] = [fields, earlier.spec].map(growingIn);
    const isNew = (series) => now.includes(`series:${series}`) && !(id && before.includes(`series:${series}`));
    const isDropped = (series) => before.includes(`series:${series}`) && !now.includes(`series:${series}`);
    // Each series that the run reads is kept up to date by repeating its newest successful download.
    const feeding = items.filter(({ state, series }) => state === "successful" && isNew(series));
    const fetches = new Map(feeding.reverse().map(({ series, request }) => [series, { series, request }]));
    const kept = (earlier.fetches ?? []).filter(({ series }) => !isDropped(series) && !fetches.has(series));
    const body = { every: earlier.every, ...plan.read(), spec: fields, fetches: [...kept, ...fetches.values()] };
    await (id ? send("PUT", `/v1/schedules/${id}`, body) : send("POST", "/v1/schedules", body));
    go("/app/schedules");
  }
  const advice = note(
    "Choose series, so that new data reaches the run. A series that was downloaded is brought up to date first.",
  );
  return card(
    id ? `Edit ${earlier.name}` : "New schedule",
    id && note("The change holds from the next period that has not run."),
    form("Save the schedule", submit, plan.element, h("h3", {}, "What to run"), advice, spec.element),
  );
}

async function fromRun(id) {
  const run = await api(`/v1/runs/${id}`);
  if (!hasOutlooks(run.kind) || run.state !== "successful") return scheduleForm({ spec: run.spec });
  const every = run.kind === "weekly" ? "week" : "month";
  const outlook = callout(
    "",
    `For a ${every}ly outlook with a bulletin,`,
    link(`/app/outlooks/new?from=${id}`, "make this run an outlook"),
    `. It takes each ${every}'s files as they come.`,
  );
  if (!growingIn(run.spec).length) return outlook;
  const spec = { ...(await repeatable(run)), ...(every === "week" ? { start: null, as_of: null } : { year: null }) };
  return [outlook, await scheduleForm({ name: spec.title, every, spec })];
}

async function toEdit(id) {
  const { plan, outlook_id } = await api(`/v1/schedules/${id}`);
  if (!outlook_id) return scheduleForm(plan, id);
  return callout("", "This schedule belongs to an outlook.", link(`/app/outlooks/${outlook_id}/edit`, "Edit that."));
}

export async function schedulesView() {
  const top = heading(
    "Schedules",
    "Each runs by itself once its data is complete, or at its deadline with the models that have arrived.",
  );
  if (query().from) return [top, await fromRun(query().from)];
  if (query().edit) return [top, await toEdit(query().edit)];
  const cards = await Promise.all((await everything("/v1/schedules")).map(scheduleCard));
  return [
    top,
    cards,
    card("", note("To add a schedule, open a successful ", link("/app/runs", "run"), ". A seasonal or weekly one is made an outlook; for any other, choose Schedule.")),
  ];
}
