// Finds the view for the address, and draws it beside the navigation.

import { send, session } from "./api.js";
import { KINDS, callout, fill, h, heading, link } from "./dom.js";
import { action } from "./forms.js";
import { go } from "./router.js";
import { accountView, adminView, auditView, loginView } from "./views/people.js";
import { dataView, datasetView } from "./views/data.js";
import { forecastView } from "./views/forecast.js";
import { kindView, overview, realtimeView } from "./views/lists.js";
import { newRunView, runView, runsView } from "./views/runs.js";
import { audienceView } from "./views/audience.js";
import { issueView } from "./views/issue.js";
import { setupView } from "./views/setup.js";
import { providersView, schedulesView } from "./views/automation.js";

const VIEWS = [
  ["", overview],
  [`(${Object.keys(KINDS).join("|")})`, kindView],
  ["forecasts/([^/]+)/?([a-z]*)", forecastView],
  ["real-time", realtimeView],
  ["outlooks/new", setupView],
  ["outlooks/([0-9a-f]+)/edit", setupView],
  ["outlooks/([0-9a-f]+)/?([0-9]{4}-[0-9]{2}|[0-9]{4}-[0-9]{2}-[0-9]{2}|)", issueView],
  ["runs", runsView],
  ["runs/new", newRunView],
  ["runs/([0-9a-f]+)", runView],
  ["data", dataView],
  ["data/([0-9a-f]+)", datasetView],
  ["providers", providersView],
  ["schedules", schedulesView],
  ["people", adminView],
  ["audience", audienceView],
  ["audit", auditView],
  ["account", accountView],
];
const MENU = [
  ["reader", "Forecasts", { "": "Overview", ...KINDS, "real-time": "Real-time record" }],
  ["forecaster", "Work", { runs: "Runs", data: "Data", providers: "Providers", schedules: "Schedules" }],
  ["admin", "Admin", { people: "People and keys", audience: "Audience", audit: "Audit log" }],
];

const [side, main] = ["side", "main"].map((id) => document.getElementById(id));
let drawing = new AbortController();

function navigation(path) {
  const item = ([target, text]) =>
    h("a", { href: `/app/${target}`, "aria-current": path.split("/")[0] === target && "page" }, text);
  const groups = MENU.filter(([role]) => session.may(role)).map(([, title, items]) => [
    h("h2", {}, title),
    Object.entries(items).map(item),
  ]);
  const toggle = ({ target }) => target.setAttribute("aria-expanded", target.getAttribute("aria-expanded") === "false");
  const logOut = action("Log out", () => send("DELETE", "/v1/session").then(() => session.set(null)));
  const own = [
    h("h2", {}, session.current.workspace_title),
    item(["account", "Your account"]),
    link("/docs", "API reference"),
    logOut,
  ];
  return [
    link("/app/", [h("img", { src: "/static/icon.svg", alt: "", width: 26 }), "Tercile"], "brand"),
    h("button", { class: "menu", "aria-expanded": "false", onclick: toggle }, "Menu"),
    h("nav", { "aria-label": "Main" }, groups, own),
  ];
}

async function content(path, signal) {
  if (!session.current) return loginView();
  for (const [pattern, view] of VIEWS) {
    const match = path.match(`^${pattern}$`);
    if (match) return view(signal, ...match.slice(1).map(decodeURIComponent));
  }
  throw new Error("There is no such page.");
}

async function draw({ fresh } = {}) {
  drawing.abort();
  const { signal } = (drawing = new AbortController());
  const path = location.pathname.replace(/^\/app\/?/, "");
  main.setAttribute("aria-busy", "true");
  const shown = await content(path, signal).catch((error) => [
    heading("This page cannot be shown"),
    callout("bad", "", error.message),
  ]);
  if (signal.aborted) return;
  const focused = document.activeElement.id;
  side.hidden = !session.current;
  if (session.current && (fresh || !side.contains(document.activeElement))) fill(side, navigation(path));
  fill(main, shown).setAttribute("aria-busy", "false");
  if (fresh) scrollTo(0, 0);
  (fresh ? main : document.getElementById(focused))?.focus({ preventScroll: true });
}

addEventListener("redraw", (event) => draw(event.detail));
addEventListener("popstate", () => draw());
addEventListener("click", (event) => {
  const target = event.target.closest("a[href^='/app/']");
  if (!target || event.button || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(target.href);
});

await session.resume();
draw();
