// An outlook's bulletin, approval and deadline, as fields of its set-up.

import { api, send, session } from "../api.js";
import { h, link, note } from "../dom.js";
import { field, input } from "../forms.js";
import { go } from "../router.js";
import { failure } from "../uploads.js";

const tick = (label, attributes) => {
  const box = input(null, { type: "checkbox", ...attributes });
  return { box, element: h("label", { class: "choice" }, box, label) };
};

export function bulletinFields(outlook, languages, { weekly = false } = {}) {
  const had = outlook?.bulletin.languages ?? ["en"];
  // The first language is the main one, so those that it has keep their order.
  const codes = [...new Set([...had, ...Object.keys(languages)])];
  const ticks = codes.map((code) => ({ code, ...tick(languages[code] ?? code, { checked: had.includes(code) }) }));
  const logo = input(null, { type: "file", accept: "image/png,image/jpeg,image/gif,image/webp" });
  const noLogo = tick("Remove the present logo");
  const approval = tick("A second person must approve each issue", {
    checked: outlook?.needs_approval,
    disabled: outlook?.needs_approval && !session.may("admin"),
  });
  const hours = outlook?.deadline_hours;
  const days = input(null, {
    type: "number",
    min: 0,
    max: 60,
    step: "any",
    value: hours == null ? null : hours / 24,
    placeholder: weekly ? 4 : 14,
  });
  const agency = input(null, { value: outlook?.bulletin.agency });
  const fields = [
    field("Agency", agency, `On the bulletin. By default ${session.current.workspace_title}.`),
    h(
      "div",
      {},
      field("Logo", logo, outlook?.has_logo ? "It has one. Choose a file to replace it." : "Optional."),
      outlook?.has_logo && noLogo.element,
    ),
    field("Days to wait for late models", days, weekly ? "From the week's first day." : "From the first of the month."),
    h(
      "fieldset",
      { class: "field wide" },
      h("legend", {}, "Languages"),
      ticks.map(({ element }) => element),
    ),
    h(
      "div",
      { class: "field wide" },
      approval.element,
      approval.box.disabled && h("small", {}, "Only an admin can lift this."),
    ),
  ];

  function read() {
    const chosen = ticks.filter(({ box }) => box.checked).map(({ code }) => code);
    if (!chosen.length) throw new Error("Tick at least one language.");
    return {
      bulletin: { ...outlook?.bulletin, agency: agency.value.trim(), languages: chosen },
      needs_approval: approval.box.checked,
      deadline_hours: days.value === "" ? null : Number(days.value) * 24,
    };
  }

  async function saveLogo(id) {
    const [path, [file]] = [`/v1/outlooks/${id}/logo`, logo.files];
    if (file)
      await api(path, {}, { method: "PUT", body: file, headers: { "Content-Type": "application/octet-stream" } });
    else if (noLogo.box.checked) await send("DELETE", path);
  }

  // Opens the outlook's page, unless its logo is refused.
  function finish(id, show) {
    const page = `/app/outlooks/${id}`;
    const advice = note("All else is saved. Choose another logo and save again, or ", link(page, "go on without it"), ".");
    return saveLogo(id).then(
      () => go(page),
      (error) => show(failure(error), advice),
    );
  }

  return { fields, read, finish };
}
