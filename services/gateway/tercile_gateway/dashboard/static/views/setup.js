// Setting an outlook up, or changing one.

import { api, send } from "../api.js";
import { card, h, hasOutlooks, heading, link, note } from "../dom.js";
import { field, form, input } from "../forms.js";
import { readOptionsPanel } from "../read-options.js";
import { query } from "../router.js";
import { schemaForm, schemaOf } from "../schema-form.js";
import { repeatable } from "./runs.js";
import { bulletinFields } from "./setup-bulletin.js";
import { checkPanel } from "./setup-check.js";
import { Draft } from "./setup-draft.js";
import { normalStep, seasonsStep } from "./setup-seasons.js";
import { areaStep, modelsStep, observationsStep } from "./setup-sources.js";
import { weeklySetup } from "./setup-weekly.js";

const FURTHER = ["methods", "thresholds", "training_years", "country"];

const step = (number, title, ...children) => card([h("span", { class: "step" }, number), title], children);

// Whatever is not asked about goes back as it came.
function canonical(spec) {
  const isEmpty = (value) => value == null || (typeof value === "object" && !Object.keys(value).length);
  return JSON.stringify(
    Object.entries(spec)
      .filter(([, value]) => !isEmpty(value))
      .sort(([a], [b]) => a.localeCompare(b)),
  );
}

async function furtherOptions(draft) {
  const schema = await schemaOf("SeasonalSpec");
  const skip = Object.keys(schema.properties).filter((name) => !FURTHER.includes(name));
  const { element, read } = schemaForm(schema, { skip, values: draft.spec, more: "Methods and other options" });
  element.addEventListener("change", () => {
    for (const name of FURTHER) delete draft.spec[name];
    draft.edit(read());
  });
  const files = () => [...new Set([...draft.references, ...draft.loose.keys()].flatMap((each) => draft.behind(each)))];
  const changed = (datasets) => draft.revise(() => draft.remember(datasets));
  return card(
    "",
    readOptionsPanel("Read options: units, variable and more, for many files at once", files, changed),
    element,
  );
}

function nameField(draft, given, title) {
  if (title) return field("Name", input("name", { maxlength: 200 }), `By default “${title}”, without its period.`);
  const name = input("name", { value: given, required: true, maxlength: 200 });
  function propose() {
    const { quantity } = draft.proposal;
    const what = ["rainfall", "temperature"].includes(quantity) ? `${quantity} ` : "";
    // The attribute shows only until something has been typed.
    name.setAttribute("value", given ?? `Seasonal ${what}outlook`);
  }
  draft.addEventListener("sources", propose);
  propose();
  return field("Name", name, "The title of each issue, which adds its season.");
}

async function runToRepeat(id) {
  const run = await api(`/v1/runs/${id}`);
  if (!hasOutlooks(run.kind) || run.state !== "successful")
    throw new Error("An outlook is made from a seasonal or weekly run that has finished. Open the run to see how it stands.");
  return { ...run, spec: await repeatable(run) };
}

export async function setupView(signal, outlookId) {
  const [outlook, run, languages] = await Promise.all([
    outlookId && api(`/v1/outlooks/${outlookId}`),
    !outlookId && query().from && runToRepeat(query().from),
    api("/v1/languages"),
  ]);
  if ((outlook || run)?.spec?.kind === "weekly") return weeklySetup(outlook, run, languages);
  const draft = await new Draft(outlook?.spec ?? (run ? run.spec : undefined)).load();
  // A run is the first issue only for as long as the outlook is that run's.
  const isThatRun = () => Boolean(run) && canonical(draft.spec) === canonical(run.spec);
  const specification = () => (isThatRun() ? draft.spec : { ...draft.spec, year: null });
  const check = checkPanel(draft, () => ({ spec: specification(), first_issue: !isThatRun() }), signal);
  const bulletin = bulletinFields(outlook, languages);
  let saved = outlook;

  async function submit({ name }, show) {
    show(note("Waiting for the files and their check…"));
    await draft.settled();
    if (draft.lacking.length) throw new Error(draft.lacking.join(" "));
    // A fault in this month's files must not keep an outlook's other settings from being changed.
    const refusal = !saved && (await check.verdict())?.error;
    if (refusal) throw new Error(refusal);
    const body = { name: name.trim() || null, spec: specification(), ...bulletin.read() };
    if (saved) saved = await send("PUT", `/v1/outlooks/${saved.id}`, body);
    else saved = await send("POST", "/v1/outlooks", { ...body, run_id: isThatRun() ? run.id : null });
    await bulletin.finish(saved.id, show);
  }

  const settings = h(
    "div",
    { class: "fields" },
    nameField(draft, outlook?.name, run && run.spec.title),
    bulletin.fields,
  );
  const what = outlook
    ? "Issues that have run stay as they are until they are run again."
    : "Its first draft is made at once.";
  const about = run
    ? "The run becomes its first issue, unless you change its data or its seasons."
    : "Set it up once. Nothing runs until you save it.";
  return [
    outlook
      ? heading(`Edit ${outlook.name}`, null, link(`/app/outlooks/${outlook.id}`, "Cancel", "button"))
      : heading("New outlook", about, !run && link("/app/runs/new?kind=weekly", "For weeks, begin with a run", "button")),
    h(
      "div",
      { class: "setup" },
      h(
        "div",
        { class: "steps" },
        step(1, "Area", areaStep(draft)),
        step(2, "Observations", observationsStep(draft)),
        step(3, "Models", modelsStep(draft)),
        step(4, "Seasons", seasonsStep(draft)),
        step(5, "Normal", normalStep(draft)),
        await furtherOptions(draft),
      ),
      check.element,
      step(
        6,
        "Name and bulletin",
        form(outlook ? "Save the changes" : "Create the outlook", submit, settings, !run && note(what)),
      ),
    ),
  ];
}
