// An issue's new files for an outlook, and where each of them went.

import { send } from "../api.js";
import { badge, capital, card, fill, h, inFormWords, link, note } from "../dom.js";
import { select } from "../forms.js";
import { redraw } from "../router.js";
import { asMaterial, dropZone, failure } from "../uploads.js";

const TONES = { added: "good", "not added": "bad" };
// The page is drawn again to show what has arrived, and the answer must outlast that.
let last = null;

async function add(outlook, datasets, sources = {}) {
  const answer = await send("POST", `/v1/outlooks/${outlook.id}/files`, { ...asMaterial(datasets), sources });
  const isAnswered = (file) => datasets.some(({ id }) => id === file.dataset_id);
  const earlier = Object.keys(sources).length ? last.files.filter((file) => !isAnswered(file)) : [];
  last = { id: outlook.id, files: [...earlier, ...answer.files], sources: answer.sources };
  redraw();
}

function placement(outlook, { dataset_id: id, path, outcome, message }) {
  const onchange = ({ target }) =>
    target.value && add(outlook, [{ id, path }], { [id]: target.value }).catch((error) => target.after(failure(error)));
  const choices = [["", "It belongs to…"], ...last.sources];
  return h(
    "li",
    {},
    h("div", {}, link(`/app/data/${id}`, path), " ", badge(capital(outcome), TONES[outcome])),
    h("small", {}, inFormWords(message)),
    outcome === "not added" && select(choices, "", { onchange, "aria-label": `What ${path} belongs to` }),
  );
}

export function addFilesCard(outlook) {
  const answer = h("div", { "aria-live": "polite" });
  function dismiss() {
    last = null;
    fill(answer);
  }
  if (last?.id === outlook.id) {
    const list = h(
      "ul",
      { class: "files" },
      last.files.map((file) => placement(outlook, file)),
    );
    fill(answer, list, h("button", { type: "button", class: "link", onclick: dismiss }, "Clear this list"));
  }
  // A page that looks again by itself waits while a form is touched, so that the upload's progress stays in view.
  async function track(work) {
    holder.dataset.touched = "yes";
    await work;
    if (!holder.querySelector("[role=alert]")) delete holder.dataset.touched;
  }
  const zone = dropZone(`this ${outlook.every}'s files`, (datasets) => add(outlook, datasets), { folders: true, track });
  const holder = h("form", {}, zone);
  const about = note("Forecasts and observations, as they came. Each joins the model or the record that it continues.");
  return card(`Add this ${outlook.every}'s files`, about, holder, answer);
}
