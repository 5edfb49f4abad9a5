// A seasonal run's methods side by side: as maps on one scale, and as probabilities at one place.

import { address, everything } from "../api.js";
import { card, h, note } from "../dom.js";
import { chooser, controls } from "../forms.js";
import { layerOf, legendOf } from "../layers.js";
import { drawMap } from "../map.js";
import { go, query } from "../router.js";

export function methodsAtPlace({ methods, categories }) {
  const share = (method) => (category, index) =>
    h("span", { style: { flexGrow: method.probabilities[index], background: category.colour } });
  const row = (method) =>
    h(
      "div",
      { class: "method" },
      h("div", {}, method.name),
      h("div", { class: "shares", "aria-hidden": "true" }, categories.map(share(method))),
      h("small", {}, `${method.percentages.join(" / ")} · RPSS ${method.rpss}, ${method.skill.toLowerCase()}`),
    );
  const reading = note("Below, near and above normal. Bolder chances are not better ones: compare the skill.");
  return methods.length > 1 && h("div", { id: "methods" }, h("h3", {}, "Each method here"), methods.map(row), reading);
}

export async function methodsTab({ path, part, partChooser, entry }) {
  const methods = (await everything(`${path}/sources`, { part })).filter(({ kind }) => kind === "method");
  const layer = query().show ?? "anomaly";
  async function panel({ source, label }) {
    const drawn = await layerOf(path, { part, method: source, layer, common_scale: true });
    const open = (place) => go(address(`/app/forecasts/${entry.id}/${entry.period ? "period" : ""}`, { part, method: source, place: place.id }));
    const { element } = await drawMap(drawn.places, `${drawn.title}: ${label}`, open);
    return { ...drawn, element: element && h("div", {}, h("h3", {}, label), element) };
  }
  const panels = await Promise.all(methods.map(panel));
  const [{ title, layers, legend }] = panels;
  const shown = Object.entries(layers).filter(([name]) => name !== "climatology");
  return [
    controls(partChooser, chooser("Map", "show", shown, layer)),
    card(
      `${title}, ${entry.label}`,
      panels.some(({ element }) => element)
        ? [h("div", { class: "beside" }, panels.map(({ element }) => element)), legendOf(legend)]
        : note("These places have no positions, so there are no maps. The Outlook tab compares the methods at each."),
      note("All are on one scale. Click a place for its details. Borders imply no endorsement."),
    ),
  ];
}
