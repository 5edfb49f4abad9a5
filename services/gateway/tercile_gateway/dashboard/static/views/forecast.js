// One forecast: its heading, its tabs, and the tabs that every kind has.

import { address, api, everything, send, session } from "../api.js";
import { KINDS, bytes, callout, card, facts, h, heading, link, note, notices, table, when } from "../dom.js";
import { chooser, controls, field, form, input, select } from "../forms.js";
import { go, query } from "../router.js";
import { bulletinCard } from "./bulletin.js";
import { judgementCard } from "./issue-judgement.js";
import { leadSkillTab } from "./lead-skill.js";
import { methodsTab } from "./methods.js";
import { badgesOf, titleOf } from "./lists.js";
import { outlookTab } from "./outlook.js";
import { issueAddress } from "./outlooks.js";
import { performanceTab, spreadTab } from "./performance.js";
import { phasesTab } from "./phases.js";
import { sensitivityTab } from "./sensitivity.js";
import { superensembleTab } from "./superensemble.js";
import { weeklySkillTab, weeksTab } from "./weeks.js";

const figuresOf = ({ files, part }) =>
  files.filter(({ name }) => name.startsWith(part ? `parts/${part}/figures/` : "figures/"));

function figuresTab(forecast) {
  const figure = ({ url, title }) =>
    h(
      "figure",
      { class: "card" },
      link(url, h("img", { src: url, alt: title, loading: "lazy" })),
      h("figcaption", {}, title),
    );
  const figures = figuresOf(forecast);
  const shown = figures.length
    ? h("div", { class: "columns" }, figures.map(figure))
    : card("", note("This run drew no figures."));
  return [controls(forecast.partChooser), shown];
}

function downloadsTab({ path, files }) {
  const asMatlab = (name) => {
    const [, part, result] = name.match(/^(?:parts\/([^/]+)\/)?([^/]+)\.nc$/) ?? [];
    const href = result && address(`${path}/data/${encodeURIComponent(result)}`, { part, format: "mat" });
    return href && [" · ", h("a", { href, download: true, "aria-label": `${result} for MATLAB` }, "as .mat")];
  };
  const row = ({ name, url, size }) => [
    [h("a", { href: url, download: name.split("/").at(-1) }, name), asMatlab(name)],
    bytes(size),
  ];
  const [figures, data] = [true, false].map((wanted) =>
    files.filter(({ name }) => name.includes("figures/") === wanted),
  );
  const all = h(
    "a",
    { href: `${path}/archive`, class: "button primary", download: true },
    "Download everything as a zip",
  );
  return [
    h("p", {}, all),
    h(
      "div",
      { class: "columns" },
      card("Data", table(["File", "Size"], data.map(row))),
      card("Figures", table(["File", "Size"], figures.map(row))),
    ),
  ];
}

function notesTab({ entry, manifest, path }) {
  const inputs = Object.values(manifest.provenance.inputs).flat();
  const { publication } = entry;
  return [
    card(
      "Notices",
      manifest.notices.length ? notices(manifest.notices) : note("Nothing was assumed, dropped or doubted."),
    ),
    card(
      "Provenance",
      facts({
        Published: publication && `${when(publication.created_at)} by ${publication.created_by}`,
        "Publisher's note": publication?.note,
        "Tercile version": manifest.provenance.version,
        Specification: link(`${path}/files/run.json`, "run.json"),
        "API address": h(
          "code",
          {},
          publication ? `/v1/forecasts/${publication.product}:${publication.version}` : path,
        ),
      }),
      table(
        ["Input", "SHA-256"],
        inputs.map(({ name, sha256 }) => [name, h("code", {}, sha256)]),
      ),
    ),
  ];
}

async function publishTab({ entry }) {
  const { outlook_id, period } = await api("/v1/publications/cautions", { run_id: entry.id });
  if (outlook_id) {
    const issue = link(issueAddress(await api(`/v1/outlooks/${outlook_id}`), { period }), "Review and publish it there.");
    return card("Publish this forecast", h("p", {}, "It is a draft of an outlook. ", issue));
  }
  const current = (await api("/v1/publications", { limit: 100 })).items.filter((item) => !item.superseded_by);
  async function publish({ product, corrects, note }) {
    const [corrected, version] = corrects.split(":");
    const request = { run_id: entry.id, product: corrected || product, corrects: Number(version) || null };
    const { cautions } = await api("/v1/publications/cautions", request);
    if (cautions.length && !confirm([...cautions, "Publish it all the same?"].join("\n\n"))) return;
    await send("POST", "/v1/publications", { ...request, note });
    go(`/app/forecasts/${entry.id}`);
  }
  const versions = current.map(({ product, version }) => [`${product}:${version}`, `${product}, version ${version}`]);
  const pattern = "[A-Za-z0-9][A-Za-z0-9_.\\-]*";
  return card(
    "Publish this forecast",
    note("Readers will see it at once, and it can never be changed or withdrawn. A correction is a new version."),
    form(
      "Publish",
      publish,
      h(
        "div",
        { class: "fields" },
        field(
          "Product",
          input("product", { value: entry.kind, required: true, pattern }),
          "The name that readers follow: letters, digits and dashes.",
        ),
        field(
          "Corrects",
          select([["", "Nothing: it is a new issue"], ...versions], "", { name: "corrects" }),
          "A correction joins the product that it corrects.",
        ),
        field("Note for readers", input("note")),
      ),
    ),
  );
}

const bulletinTab = async ({ entry, signal }) => [
  await bulletinCard(entry.id, signal),
  entry.publication?.judgement && judgementCard(entry.publication),
];

const SEASONAL = {
  "": ["Outlook", outlookTab],
  bulletin: ["Bulletin", bulletinTab],
  methods: ["Methods side by side", methodsTab],
  performance: ["Performance", performanceTab],
  spread: ["Ensemble spread", spreadTab],
  figures: ["Figures", figuresTab],
};
const DAILY = { "": ["Figures", figuresTab], performance: ["Performance", leadSkillTab] };
const OWN_TABS = {
  seasonal: SEASONAL,
  weekly: {
    "": ["All periods", weeksTab],
    period: ["One period", outlookTab],
    bulletin: SEASONAL.bulletin,
    methods: SEASONAL.methods,
    lead: ["Skill by lead", weeklySkillTab],
    performance: SEASONAL.performance,
    figures: SEASONAL.figures,
  },
  verification: { "": SEASONAL.performance, figures: SEASONAL.figures },
  intraseasonal: { "": ["Outlook", phasesTab], performance: DAILY.performance, figures: SEASONAL.figures },
  perturbation: { "": ["Sensitivity", sensitivityTab], performance: DAILY.performance, figures: SEASONAL.figures },
  superensemble: { "": ["Forecast", superensembleTab], performance: DAILY.performance, figures: SEASONAL.figures },
};

export async function forecastView(signal, name, tab) {
  const manifest = await api(`/v1/forecasts/${encodeURIComponent(name)}/files/run.json`);
  const path = `/v1/forecasts/${manifest.run_id}`;
  const [parts, files] = await Promise.all([
    everything("/v1/skill", { run: manifest.run_id }),
    everything(`${path}/files`),
  ]);
  const entry = parts.find(({ part }) => part === (query().part ?? "")) ?? parts[0];
  const severalStarts = new Set(parts.map((item) => item.start_date)).size > 1;
  const partLabel = (item) =>
    item.season || item.period
      ? item.label + (severalStarts ? `, from ${item.start_date.slice(0, 7)}` : "")
      : item.part || (entry.kind === "superensemble" && item.variable) || "Main";
  const partChooser = chooser(
    entry.season || entry.period ? "Period" : entry.kind === "superensemble" ? "Variable" : "Case",
    "part",
    parts.map((item) => [item.part, partLabel(item)]),
    entry.part,
  );
  const forecast = { entry, parts, part: entry.part, partChooser, path, files, manifest, signal };

  const mayPublish = !entry.publication && session.may("forecaster");
  const tabs = {
    ...(OWN_TABS[entry.kind] ?? DAILY),
    notes: [`Notices (${manifest.notices.length})`, notesTab],
    downloads: ["Downloads", downloadsTab],
  };
  const [, view] = tab === "publish" && mayPublish ? [, publishTab] : (tabs[tab] ?? tabs[""]);
  const tabAddress = (key) => address(`/app/forecasts/${name}/${key}`, { part: entry.part, place: query().place });
  const tabLinks = Object.entries(tabs).map(([key, [text]]) =>
    h("a", { href: tabAddress(key), "aria-current": key === tab && "page" }, text),
  );
  const versions = entry.publication
    ? await everything("/v1/publications", { product: entry.publication.product })
    : [];
  const correction = versions.find((item) => item.corrects === entry.publication.version);
  const warnings = manifest.notices.filter(({ level }) => level === "warning").length;
  const subtitle = [
    KINDS[entry.kind],
    entry.title && !entry.period && entry.label,
    entry.start_date && `started ${entry.start_date.slice(0, 10)}`,
    entry.normal_years && `normal ${entry.normal_years}`,
    `issued ${entry.issued}`,
  ];
  return [
    heading(
      titleOf(entry),
      [subtitle.filter(Boolean).join(" · "), " ", badgesOf(entry)],
      h("a", { href: `${path}/files/report.html`, class: "button", target: "_blank" }, "Technical report"),
      mayPublish && tab !== "publish" && link(`/app/forecasts/${name}/publish`, "Publish…", "button primary"),
    ),
    correction &&
      callout(
        "caution",
        "This forecast has been corrected.",
        link(`/app/forecasts/${correction.run_id}`, `See version ${correction.version}.`),
      ),
    entry.publication?.judgement?.adjustments.length > 0 &&
      callout(
        "caution",
        "The forecaster has adjusted this forecast.",
        "These pages show the objective one; ",
        link(tabAddress("bulletin"), "the bulletin"),
        " has what was issued.",
      ),
    warnings > 0 &&
      tab !== "notes" &&
      callout(
        "caution",
        "",
        link(tabAddress("notes"), `Read ${warnings === 1 ? "the warning" : `the ${warnings} warnings`}`),
        " before you use this.",
      ),
    h("nav", { class: "tabs", "aria-label": "This forecast" }, tabLinks),
    await view(forecast),
  ];
}
