// A weekly run's periods together: their maps, one place's weeks, and skill by lead.

import { address, api, everything, result } from "../api.js";
import { GREY, PALETTE, chart } from "../chart.js";
import { badge, capital, card, fill, h, link, note, number, table } from "../dom.js";
import { chooser, controls } from "../forms.js";
import { layerOf, legendOf, statement } from "../layers.js";
import { drawMap } from "../map.js";
import { placeSearch } from "../place-search.js";
import { query, remember } from "../router.js";

const nameOf = ({ period }) => capital(period).replace("-", "–");
const datesOf = ({ label }) => label.slice(label.indexOf(", ") + 2);
const inOrder = (parts) => parts.toSorted((a, b) => length(a) - length(b) || a.lead - b.lead);
// Weeks 3-4 comes last. Dekads differ by a day or three, which must not reorder them.
const length = ({ first_day: first, last_day: last }) => Number(new Date(last) - new Date(first) > 11 * 864e5);
const moreThan = (amount, units) => `More than ${amount} ${units}`.trim();

async function placeCard({ path, entry }, periods, place) {
  const where = { [place.filter]: place.id };
  const summaries = await Promise.all(periods.map(({ part }) => api(`${path}/summary`, { part, ...where })));
  const [{ place: name, units }] = summaries;
  const amounts = [...new Set(summaries.flatMap(({ thresholds }) => thresholds.map(({ amount }) => amount)))];
  const rows = summaries.map(({ categories, thresholds, facts, verdicts, notices }, index) => {
    const { part } = periods[index];
    const chance = (amount) => {
      const found = thresholds.find((each) => each.amount === amount);
      return found ? [h("b", {}, found.percentage), " ", h("small", {}, `usually ${found.usual_percentage}`)] : "–";
    };
    const terciles = categories[0].percentage && categories.map(({ percentage }) => percentage).join(" / ");
    return [
      link(address(`/app/forecasts/${entry.id}/period`, { part, place: place.id }), nameOf(periods[index])),
      h("span", { class: "range", title: notices[0]?.message }, terciles ?? (facts.Forecast ? "Too dry" : "No forecast")),
      ...amounts.map(chance),
      facts.Forecast ?? "–",
      badge(verdicts[0].lead, verdicts[0].tone === "plain" ? "" : verdicts[0].tone),
    ];
  });
  const header = ["Period", "Below / near / above normal", ...amounts.map((amount) => moreThan(amount, units))];
  return [h("h2", {}, h("bdi", {}, name)), table([...header, "Central value", "Past skill"], rows)];
}

export async function weeksTab(forecast) {
  const { path, entry, manifest } = forecast;
  const periods = inOrder(forecast.parts);
  const [summaries, { data }] = await Promise.all([
    Promise.all(periods.map(({ part }) => api(`${path}/summary`, { part }))),
    result(path, { field: "dry" }),
  ]);
  const amounts = [...new Set(manifest.provenance.spec.thresholds)].sort((a, b) => a - b);
  const choices = [
    ["probability", "Most likely category"],
    ...amounts.map((amount) => [String(amount), moreThan(amount, summaries[0].units)]),
    ["anomaly", "Anomaly"],
  ];
  const dry = data.pick("dry").flat(Infinity);
  const usual = amounts.length > 0 && dry.filter(Boolean).length > dry.length / 2 ? choices[1] : choices[0];
  const [shown, title] = choices.find(([key]) => key === query().map) ?? usual;
  const asked = amounts.includes(Number(shown)) ? { layer: "exceedance", amount: shown } : { layer: shown };
  const layers = await Promise.all(periods.map(({ part }) => layerOf(path, { part, ...asked })));

  const details = h("section", { class: "card", id: "place", "aria-live": "polite" });
  const maps = await Promise.all(layers.map(({ places }, at) => drawMap(places, `${title}, ${periods[at].label}`, choose)));
  let wanted;
  async function show(id) {
    wanted = id;
    const each = layers.map(({ places }) => places.find((place) => place.id === id));
    maps.forEach((map, at) => map.mark(each[at]));
    const content = await placeCard(forecast, periods, each[0]);
    if (wanted === id) fill(details, content);
  }
  function choose({ id }) {
    remember({ place: id });
    show(id);
  }
  const [{ places }] = layers;
  const coloured = places.filter((place) => place.colour);
  const first = places.find(({ id }) => id === query().place) ?? places.find(({ kind }) => kind === "country");
  await show((first ?? coloured[coloured.length >> 1] ?? places[0]).id);

  // Amounts have a scale for each period; chances share one.
  const ownScales = shown === "anomaly";
  const panel = (period, at) =>
    h(
      "div",
      {},
      h("h3", {}, nameOf(period), " ", h("small", {}, datesOf(period))),
      maps[at].element,
      ownScales && legendOf(layers[at].legend),
      statement({ ...summaries[at].verdicts[0], text: "" }),
    );
  const fullest = layers.map(({ legend }) => legend).toSorted((a, b) => b.swatches.length - a.swatches.length)[0];
  return [
    controls(chooser("Map", "map", choices, shown), places.length > 1 && placeSearch(path, places, choose)),
    card(
      `${title}: ${entry.quantity === "other" ? entry.variable : entry.quantity}`,
      h("div", { class: "beside periods" }, periods.map(panel)),
      !ownScales && maps[0].element && legendOf(fullest),
      maps[0].element && h("small", {}, "Click a place for its weeks. Borders imply no endorsement."),
    ),
    details,
  ];
}

export async function weeklySkillTab({ path, entry, parts }) {
  const periods = inOrder(parts);
  const [{ data }, sources, { units }] = await Promise.all([
    result(`/v1/skill/${entry.id}`, { without: ["lat", "lon", "station", "region"] }),
    everything(`${path}/sources`),
    api(`${path}/summary`),
  ]);
  const scores = [
    ["crpss", "Whole distribution (CRPSS)", "area_crpss", {}],
    ["rpss", "Terciles (RPSS)", "area_rpss", {}],
    ...data
      .labels("amount")
      .map((amount) => [String(amount), `${moreThan(amount, units)} (Brier skill)`, "area_amount_brier_skill", { amount }]),
  ];
  const [key, title, name, chosen] = scores.find(([each]) => each === query().score) ?? scores[0];
  const cell = (field, where) => {
    const [low, high] = data.pick(`${field}_interval`, { ...chosen, ...where });
    const bounds = low !== null && h("small", { class: "range" }, ` (${number(low)} to ${number(high)})`);
    return [number(data.pick(field, { ...chosen, ...where }), 2, true), bounds];
  };
  const single = periods.filter((period) => !length(period));
  const x = single.map((_, at) => at + 1);
  const series = sources.map(({ source, name: words }, at) => ({
    name: words,
    x,
    y: single.map(({ period }) => data.pick(name, { ...chosen, source, period })),
    colour: PALETTE[at % PALETTE.length],
    heavy: source === entry.headline_source,
    dots: [],
  }));
  const climatology = { name: "Climatology", x: [1, x.length], y: [0, 0], colour: GREY, dashed: true };
  const axes = { x: { label: capital(entry.period.split(" ")[0]), whole: true }, y: { label: "Skill" }, height: 300 };
  const byLead = periods.map((each) => [nameOf(each), ...sources.map(({ source }) => cell(name, { source, period: each.period }))]);
  const phases = data.labels("phase");
  const phaseRow = (each) => [
    nameOf(each),
    ...phases.map((phase) => cell(`${name}_by_phase`, { source: entry.headline_source, period: each.period, phase })),
  ];
  const phaseName = (phase) => `${capital(phase)} (${data.pick("phase_starts", { period: entry.period, phase })} starts)`;
  return [
    controls(chooser("Score", "score", scores.map((score) => score.slice(0, 2)), key)),
    h(
      "div",
      { class: "columns" },
      card(title, chart(`${title} by lead`, [climatology, ...series], axes)),
      card(
        "Over the whole area",
        table(["Period", ...sources.map((source) => source.name)], byLead),
        note("Above 0 beats climatology. Ranges are 90% intervals, from resampling whole years."),
        key === "rpss" && note("Terciles are scored only where and when it is wet enough to have them."),
      ),
    ),
    phases.length > 0 &&
      card(
        "By the MJO's phase at the start",
        table(["Period", ...phases.map(phaseName)], periods.map(phaseRow)),
        note("Each group is small, so trust only a difference whose ranges stand apart."),
      ),
  ];
}
