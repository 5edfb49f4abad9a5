// Making a weekly run an outlook, or changing one.

import { send } from "../api.js";
import { card, h, heading, link, note } from "../dom.js";
import { field, form, input, select } from "../forms.js";
import { specificationForm } from "./runs.js";
import { bulletinFields } from "./setup-bulletin.js";

const WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

export async function weeklySetup(outlook, run, languages) {
  const bulletin = bulletinFields(outlook, languages, { weekly: true });
  const specification = outlook && (await specificationForm(outlook.spec, ["title", "start", "as_of"]));
  let saved = outlook;

  async function submit({ name, weekday }, show) {
    const body = { name: name.trim() || null, weekday: weekday || null, ...bulletin.read() };
    if (saved) saved = await send("PUT", `/v1/outlooks/${saved.id}`, { ...body, spec: outlook ? specification.read() : saved.spec });
    else saved = await send("POST", "/v1/outlooks", { ...body, run_id: run.id });
    await bulletin.finish(saved.id, show);
  }

  const days = [...(outlook ? [] : [["", "The run's own weekday"]]), ...WEEKDAYS];
  const settings = h(
    "div",
    { class: "fields" },
    field("Name", input("name", { value: outlook?.name, maxlength: 200 }), "The title of each issue."),
    field("Each week begins on", select(days, outlook?.weekday ?? "", { name: "weekday" }), "The day on which the models start."),
    bulletin.fields,
  );
  const further = outlook && [
    h("h3", {}, "What to run"),
    specification.element,
    note("Issues that have run stay as they are until they are run again."),
  ];
  return [
    outlook
      ? heading(`Edit ${outlook.name}`, null, link(`/app/outlooks/${outlook.id}`, "Cancel", "button"))
      : heading("New weekly outlook", "The run becomes its first issue. After that it runs each week, as its files come."),
    card("", form(outlook ? "Save the changes" : "Create the outlook", submit, settings, further)),
  ];
}
