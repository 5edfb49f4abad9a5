// A seasonal forecast's map, and the details of the place that is chosen on it.

import { api, everything, result } from "../api.js";
import { GREY, INK, PALETTE, chart } from "../chart.js";
import { callout, capital, card, facts, fill, h, note } from "../dom.js";
import { chooser, controls, field, form, input, select } from "../forms.js";
import { layerOf, legendOf, statement, withUnits } from "../layers.js";
import { drawMap } from "../map.js";
import { placeSearch } from "../place-search.js";
import { choose, query, remember } from "../router.js";
import { methodsAtPlace } from "./methods.js";

export const verdictsOf = ({ verdicts: [verdict, ...more] }) => [
  statement(verdict),
  more.map(({ lead, text }) => note(`${lead} ${text}`)),
];

export const sourceChooser = (sources, chosen) =>
  chooser(
    "Method or model",
    "method",
    sources.map(({ source, label }) => [source, label]),
    chosen,
  );

function chanceBars(categories) {
  const bar = ({ label, colour, probability, percentage }) => [
    h("span", {}, label),
    h("div", { class: "track" }, h("div", { style: { width: `${100 * probability}%`, background: colour } })),
    h("b", {}, percentage),
  ];
  return [
    h("div", { class: "chances" }, categories.map(bar)),
    h("p", {}, h("small", {}, "The mark is the ordinary chance, one in three.")),
  ];
}

// The amount is kept in the address, so it follows from place to place.
function typedAmount(path, where, { exceedance, units }) {
  const outcome = h("div", { id: "exceedance" });
  const onMap = () => choose({ show: "exceedance" });
  const tell = (chances) =>
    fill(
      outcome,
      chances &&
        callout(
          "",
          chances.lead,
          `${chances.text} `,
          query().show !== "exceedance" && h("button", { type: "button", class: "link", onclick: onMap }, "Map it"),
        ),
    );
  async function submit({ amount }) {
    const summary = await api(`${path}/summary`, { ...where, amount });
    if (query().show === "exceedance") return choose({ amount });
    remember({ amount });
    tell(summary.exceedance);
  }
  tell(exceedance);
  const label = withUnits("More than", units || "units as observed");
  const box = input("amount", { id: "amount", type: "number", step: "any", required: true, value: query().amount });
  return [
    h("h3", {}, "Chance of exceeding an amount"),
    h("div", { class: "amount" }, form("Show the chance", submit, field(label, box))),
    outcome,
  ];
}

async function exceedanceCurve(path, where, units) {
  const answer = await result(path, where);
  const past = (answer.data.only("normal_observed") ?? answer.data.only("training_observed")).filter((value) => value != null);
  // A forecast beyond the record must still be on the chart.
  const [value, spread] = [answer.data.only("value"), answer.data.only("climatology_sd")];
  const [low, high] = [Math.min(...past, value - spread), Math.max(...past, value + spread)];
  const from = Math.max(low - (high - low) * 0.1, answer.quantity === "rainfall" ? 0 : -Infinity);
  const amount = Array.from(
    { length: 60 },
    (_, index) => +(from + ((high + (high - low) * 0.1 - from) * index) / 59).toPrecision(6),
  );
  const { data } = await result(`${path}/exceedance`, { ...where, amount });
  const curve = (name) => ({ x: amount, y: data.only(name).map((chance) => chance && 100 * chance) });
  const series = [
    { name: `The years ${answer.data.attrs.normal_years}`, colour: GREY, dashed: true, ...curve("climatological_exceedance") },
    { name: "This forecast", colour: PALETTE[0], ...curve("exceedance") },
  ];
  const axes = {
    x: { label: withUnits("Amount", units), range: [amount[0], amount.at(-1)] },
    y: { label: "Chance of more (%)", range: [0, 100] },
    height: 210,
  };
  return chart("The chance of exceeding each amount", series, axes);
}

// Of each year's starts, the one nearest to this day of the year.
function startsLike(day, starts) {
  const years = [...new Set(starts.map((start) => Number(start.slice(0, 4))))];
  const nearest = (year) => {
    const apart = starts.map((start) => Math.abs(new Date(start.slice(0, 10)) - new Date(year + day.slice(4, 10))) / 864e5);
    return { year, at: apart.indexOf(Math.min(...apart)), days: Math.min(...apart) };
  };
  return years.map(nearest).filter(({ days }) => days <= 15);
}

async function pastForecasts(path, where, units) {
  const { data, quantity, start_date } = await result(`${path}/data/hindcast`, { ...where, field: ["value", "observed"] });
  const cases = "start" in data.dims ? startsLike(start_date, data.labels("start")) : data.labels("year").map((year, at) => ({ year, at }));
  const x = cases.map(({ year }) => year);
  const line = (name, array, colour) => ({ name, colour, x, y: cases.map(({ at }) => data.only(array)[at]), dots: [] });
  const axes = {
    x: { label: "Year", whole: true },
    y: { label: withUnits(capital(quantity === "other" ? "value" : quantity), units) },
    height: 210,
  };
  const series = [line("Observed", "observed", INK), line("Forecast, made without that year", "value", PALETTE[1])];
  return [
    h("h3", {}, "start" in data.dims ? "Past forecasts at this time of year" : "Past forecasts against observations"),
    chart("Past forecasts and observations by year", series, axes),
  ];
}

const amountOf = ({ amount }) => (amount?.trim() && Math.abs(amount) <= 1e9 ? Number(amount) : null);

async function placeDetails({ path, part, entry }, method, place) {
  const where = { part, period: entry.period, method, [place.filter]: place.id };
  const summary = await api(`${path}/summary`, { ...where, amount: amountOf(query()) });
  const title = h("h2", {}, h("bdi", {}, summary.place));
  const reasons = summary.notices.map(({ message }) => callout("", "", message));
  if (!Object.keys(summary.facts).length) return [title, reasons];
  const hasChances = summary.categories[0].probability != null;
  // A dry week has no terciles, but it has a distribution.
  const hasAmounts = hasChances || Boolean(entry.period);
  const [curve, past] = await Promise.all([
    hasAmounts && exceedanceCurve(path, where, summary.units),
    pastForecasts(path, where, summary.units),
  ]);
  return [
    title,
    hasChances ? chanceBars(summary.categories) : reasons.length ? reasons : note("This method gives no probabilities."),
    verdictsOf(summary),
    facts(summary.facts),
    entry.period && summary.thresholds.map(({ lead, text }) => h("p", {}, h("b", {}, lead), " ", text)),
    hasAmounts && [typedAmount(path, where, summary), curve],
    methodsAtPlace(summary),
    past,
  ];
}

export async function outlookTab(forecast) {
  const { entry, path, part } = forecast;
  const sources = (await everything(`${path}/sources`, { part })).filter(({ issued }) => issued);
  const method = sources.some(({ source }) => source === query().method) ? query().method : entry.headline_source;
  const amount = amountOf(query());
  const layerName = (query().show !== "exceedance" || amount != null ? query().show : null) ?? "probability";
  const [{ title: layerTitle, layers, places, legend }, summary] = await Promise.all([
    layerOf(path, { part, method, amount, layer: layerName }),
    api(`${path}/summary`, { part, method }),
  ]);

  const details = h("section", { class: "card", id: "place", "aria-live": "polite" });
  const byName =
    places[0].filter !== "point" &&
    select(
      places.map(({ id }) => id),
      null,
      { id: "choose-place", onchange: ({ target }) => choosePlace(places[target.selectedIndex]) },
    );
  const map = await drawMap(places, layerTitle, choosePlace, { id: "map" });
  let wanted;
  async function show(place) {
    wanted = place;
    map.mark(place);
    if (byName) byName.selectedIndex = places.indexOf(place);
    details.setAttribute("aria-busy", "true");
    const shown = await placeDetails(forecast, method, place).catch((error) => callout("bad", "", error.message));
    if (wanted === place) fill(details, shown).setAttribute("aria-busy", "false");
  }
  function choosePlace(place) {
    remember({ place: place.id });
    show(place);
  }
  const coloured = places.filter((place) => place.colour);
  await show(
    places.find(({ id }) => id === query().place) ??
      places.find(({ kind }) => kind === "country") ??
      coloured[coloured.length >> 1] ??
      places[0],
  );

  return [
    verdictsOf(summary),
    controls(
      forecast.partChooser,
      sourceChooser(sources, method),
      places.some(({ hidden }) => !hidden) && chooser("Map", "show", Object.entries(layers), layerName),
      byName && field("Place", byName),
      places.length > 1 && placeSearch(path, places, choosePlace),
    ),
    h(
      "div",
      { class: "explorer" },
      map.element &&
        card(
          `${layerTitle}, ${entry.label}`,
          map.element,
          legendOf(legend),
          h("small", {}, "Click a place for its details; once zoomed in, drag to move. Borders imply no endorsement."),
        ),
      details,
    ),
  ];
}
