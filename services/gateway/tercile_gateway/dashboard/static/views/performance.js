// How a seasonal run's methods and models have done, over the whole area or at one place.

import { api, everything, result } from "../api.js";
import { GREY, PALETTE, chart } from "../chart.js";
import { badge, callout, card, h, note, number, table } from "../dom.js";
import { chooser, controls } from "../forms.js";
import { withUnits } from "../layers.js";
import { query } from "../router.js";
import { sourceChooser, verdictsOf } from "./outlook.js";

const DIAGONAL = { x: [0, 1], y: [0, 1], colour: GREY, dashed: true };
const percent = (share) => (share == null ? "–" : `${Math.round(100 * share)}%`);
const square = (x, y) => ({ x: { label: x, range: [0, 1] }, y: { label: y, range: [0, 1] }, height: 380 });

// The scores of the chosen place, or of the whole area, under the same names.
async function scoresFor({ entry, part, partChooser, path: forecastPath }) {
  const path = `/v1/skill/${entry.id}`;
  const { period } = entry;
  const { data: outline } = await result(path, { part, period, field: "sample_size" });
  const dimension = ["region", "station"].find((name) => name in outline.dims);
  const names = dimension ? outline.labels(dimension) : [];
  const place = names.includes(query().place) ? query().place : "";
  const firstPlace = dimension
    ? { [dimension]: place || names[0] }
    : { point: `${outline.labels("lon")[0].toFixed(5)},${outline.labels("lat")[0].toFixed(5)}` };
  const [{ data }, named] = await Promise.all([
    result(path, { part, period, ...firstPlace }),
    everything(`${forecastPath}/sources`, { part }),
  ]);
  const sources = data.labels("source");
  const source = sources.includes(query().method) ? query().method : (entry.headline_source ?? sources[0]);
  return {
    data,
    place,
    sources,
    source,
    named,
    nameOf: (code) => named.find((item) => item.source === code).name,
    summary: await api(`${forecastPath}/summary`, { part, method: source, ...(place && firstPlace) }),
    choosers: [partChooser, chooser("Place", "place", [["", "All places together"], ...names], place)],
    score: (name, chosen) => data.only(place ? name : `area_${name}`, chosen),
    curve: (name, chosen) => data.only(place ? `place_${name}` : name, chosen),
  };
}

function scoreTable({ data, sources, score, place, nameOf, summary }) {
  const withInterval = (name, source) => {
    const [low, high] = (!place && score(`${name}_interval`, { source })) || [];
    return [
      number(score(name, { source }), 3, true),
      low != null && [" ", h("small", { class: "range" }, `(${number(low, 3)} to ${number(high, 3)})`)],
    ];
  };
  // Runs of release 1.0.0 lack the adjusted correlation.
  const correlation = data.has("adjusted_correlation") ? "adjusted_correlation" : "anomaly_correlation";
  const rows = sources.map((source) => {
    const [grade, kind] = [score("skill_class", { source }), data.pick("source_kind", { source })];
    return [
      [h("b", {}, nameOf(source)), " ", h("small", {}, kind === "method" ? source : kind)],
      badge(summary.skill_words[grade] ?? "Not scored", grade === 2 ? "good" : "caution"),
      withInterval("rpss", source),
      withInterval("msss", source),
      withInterval("crpss", source),
      percent(score("coverage", { source, range: 90 })),
      ...[correlation, "rmse"].map((name) => number(score(name, { source }))),
      ...["below", "above"].map((category) => number(score("roc_area", { source, category }))),
    ];
  });
  const scores = ["RPSS", "MSSS", "CRPSS", "In 90% range", "Correlation", withUnits("RMSE", summary.units)];
  return table(["Method or model", "Skill", ...scores, "ROC below", "ROC above"], rows);
}

function reliabilityCurve(curve) {
  const counts = curve("reliability_count");
  const used = (values) => values.filter((_, bin) => counts[bin] > 0);
  const dots = used(counts).map((count) => 2 + 6 * Math.sqrt(count / Math.max(...counts)));
  return { x: used(curve("reliability_forecast")), y: used(curve("reliability_observed")), dots };
}

// The outer quintiles and each threshold that the run issued.
function thresholds({ data, score, place, source, nameOf, summary }) {
  const titles = {
    quintile: (label) => `The ${label} fifth of ${data.attrs.periods ? "past values" : "years"}`,
    amount: (label) => `More than ${label} ${summary.units}`,
    percentile: (label) => `Above percentile ${label}`,
  };
  const events = Object.entries(titles).flatMap(([dim, title]) =>
    data.labels(dim).map((label) => ({ dim, name: title(label), chosen: { source, [dim]: label } })),
  );
  if (score("crpss", { source }) == null) return null;
  const rows = events.map(({ dim, name, chosen }) => [name, number(score(`${dim}_brier_skill`, chosen), 3, true)]);
  const curves = events.map(({ dim, name, chosen }, index) => ({
    name,
    colour: PALETTE[index % PALETTE.length],
    ...reliabilityCurve((curve) => data.pick(`${dim}_${curve}`, chosen)),
  }));
  const axes = square("Forecast probability", "How often it happened");
  return h(
    "div",
    { class: "columns" },
    card(`Beyond the terciles: ${nameOf(source)}`, table(["Event", "Brier skill"], rows), note("Above 0 beats climatology.")),
    !place && card("Their reliability", chart("Reliability of the thresholds", [DIAGONAL, ...curves], axes)),
  );
}

function diagrams({ score, curve, place, source, nameOf, summary }) {
  const each = (make) =>
    summary.categories.map(({ category, label, colour }) => ({
      name: label,
      colour,
      ...make({ source, category }, label),
    }));
  if (score("roc_area", { source, category: "above" }) == null)
    return card("", note(`${nameOf(source)} has no probabilities to draw here.`));
  const roc = each((chosen, name) => ({
    name: `${name} (${number(score("roc_area", chosen))})`,
    x: curve("roc_false_alarm_rate", chosen),
    y: curve("roc_hit_rate", chosen),
  }));
  const reliability = each((chosen) => reliabilityCurve((name) => curve(name, chosen)));
  const caveat = place && " One place has few years, so expect a ragged line.";
  return h(
    "div",
    { class: "columns" },
    card(
      `ROC: ${nameOf(source)}`,
      chart("ROC curves", [DIAGONAL, ...roc], square("False-alarm rate", "Hit rate")),
      note("Above the diagonal, it tells the cases of a category from the others.", caveat),
    ),
    card(
      `Reliability: ${nameOf(source)}`,
      chart("Reliability diagram", [DIAGONAL, ...reliability], square("Forecast probability", "How often it happened")),
      note("On the diagonal, a probability means what it says. Larger dots hold more forecasts.", caveat),
    ),
  );
}

export async function performanceTab(forecast) {
  const { entry, parts } = forecast;
  const scores = await scoresFor(forecast);
  const byPeriod = parts.map(({ label, lead, scores: overall }) => [
    label,
    lead,
    number(overall.area_rpss, 3, true),
    number(overall.area_msss, 3, true),
    scores.summary.skill_words[overall.area_skill_class] ?? "–",
  ]);
  return [
    controls(scores.choosers, sourceChooser(scores.named, scores.source)),
    verdictsOf(scores.summary),
    card(
      "Side by side",
      scoreTable(scores),
      note(
        entry.period ? "Skill is that of the whole distribution, the CRPSS. " : "Skill is that of the probabilities. ",
        "RPSS, MSSS and CRPSS above 0 beat climatology; ranges are 90% intervals. ROC above 0.5 beats guessing.",
      ),
    ),
    diagrams(scores),
    thresholds(scores),
    parts.length > 1 &&
      entry.kind !== "weekly" &&
      card(
        `${scores.nameOf(entry.headline_source)} by period, whole area`,
        table(["Period", `Lead (${entry.period ? "days" : "months"})`, "RPSS", "MSSS", "Skill"], byPeriod),
      ),
  ];
}

export async function spreadTab(forecast) {
  const { data, sources, score, choosers, place, nameOf, summary } = await scoresFor(forecast);
  const pairs = sources.map((source) => [
    nameOf(source),
    score("spread", { source }),
    score("ensemble_rmse", { source }),
  ]);
  if (!place) pairs.push(["All members pooled", data.pick("area_pool_spread"), data.pick("area_pool_rmse")]);
  const known = pairs.filter(([, spread, error]) => spread != null && error > 0);
  if (!known.length)
    return [
      controls(choosers),
      callout(
        "",
        "No spread to show.",
        "The models' files hold no members, or their units differ from the observations'.",
      ),
    ];
  const top = Math.max(...known.flatMap(([, spread, error]) => [spread, error])) * 1.1;
  const series = known.map(([name, spread, error], index) => ({
    name,
    x: [error],
    y: [spread],
    dots: [7],
    colour: PALETTE[index % PALETTE.length],
  }));
  const axes = {
    x: { label: withUnits("RMSE", summary.units), range: [0, top] },
    y: { label: withUnits("Spread", summary.units), range: [0, top] },
    height: 380,
  };
  const rows = known.map(([name, spread, error]) => [name, number(spread), number(error), number(spread / error)]);
  return [
    controls(choosers),
    h(
      "div",
      { class: "columns" },
      card(
        "Spread against error",
        chart("Each ensemble's spread against its error", [{ ...DIAGONAL, x: [0, top], y: [0, top] }, ...series], axes),
      ),
      card(
        "By model",
        table(["Model", "Spread", "RMSE", "Ratio"], rows),
        note(
          "Below the diagonal, or at a ratio under 1, the members agree more than they should: the raw ensemble is overconfident.",
        ),
      ),
    ),
  ];
}
