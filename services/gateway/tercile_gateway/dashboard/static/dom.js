// Pages are built from nodes and never from markup, so users' text stays text.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name === "style") Object.assign(element.style, value);
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const h = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const link = (href, text, className) => h("a", { href, class: className }, text);
export const badge = (text, tone = "") => h("span", { class: `badge ${tone}` }, text);
export const note = (...text) => h("p", { class: "muted" }, text);
export const card = (title, ...children) => h("section", { class: "card" }, title && h("h2", {}, title), children);
export const callout = (tone, lead, ...text) =>
  h("p", { class: `callout ${tone}`, role: tone === "bad" && "alert" }, lead && h("strong", {}, lead, " "), text);

export function heading(title, subtitle, ...actions) {
  document.title = `${title} · Tercile`;
  const words = h("div", {}, h("h1", {}, title), subtitle && note(subtitle));
  return h("header", { class: "heading" }, words, h("div", { class: "row" }, actions));
}

export function table(header, rows, whenEmpty = "Nothing yet.") {
  if (!rows.length) return note(whenEmpty);
  const head = h(
    "tr",
    {},
    header.map((name) => h("th", { scope: "col" }, name)),
  );
  const body = rows.map((cells) =>
    h(
      "tr",
      {},
      cells.map((cell) => h("td", {}, cell)),
    ),
  );
  return h("div", { class: "scroll", tabindex: 0 }, h("table", {}, h("thead", {}, head), h("tbody", {}, body)));
}

export function facts(pairs) {
  const known = Object.entries(pairs).filter(([, value]) => value);
  return h(
    "dl",
    {},
    known.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}

// Messages name an option by its command-line flag; here it is a field of a form.
const FIELD_WORDS = {
  obs: "Observations",
  model: "Models",
  predictor: "Predictors",
  forecast: "Forecasts",
  method: "Methods",
  start: "Start month",
  target: "Target season",
  year: "Forecast year",
  lead: "Months ahead",
  sst: "Observed SST",
  cv_window: "Years left out",
};
const quoted = (name) => `“${Object.hasOwn(FIELD_WORDS, name) ? FIELD_WORDS[name] : capital(name)}”`;

export const inFormWords = (message) =>
  message
    .replace(
      /(?:pass )?--read (?:'[^']*:(\w+)=([^']*)'|[^':]+:(\w+)=(\S+))/g,
      (_, quotedKey, quotedValue, key = quotedKey, value = quotedValue) => `“${capital(key)}${value === "..." ? "" : `: ${value}`}” in its read options`,
    )
    .replace(/(?<=^|[\s(])--([a-z][a-z-]*)(?: (?:NAME=)?(?:FILE|UNITS)\b)?/g, (_, flag) => quoted(flag.replaceAll("-", "_")))
    .replace(/(?<=^|\s)(cv_window|cca_modes|cross_validation|as_of|target_day)(?=[\s.:,]|$)/g, quoted);

export const notices = (list) =>
  list.map(({ level, message }) =>
    level === "warning" ? callout("caution", "Warning.", inFormWords(message)) : callout("", "", inFormWords(message)),
  );

const TONES = { successful: "good", ready: "good", started: "good", failed: "bad", rejected: "bad", missed: "bad" };
export const stateBadge = (state) => badge(state, TONES[state]);

export function number(value, decimals = 2, signed = false) {
  if (value == null || Number.isNaN(value)) return "–";
  const text = Math.abs(value).toFixed(decimals);
  return (Number(text) === 0 ? "" : value < 0 ? "−" : signed ? "+" : "") + text;
}

export const when = (time) =>
  time ? new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" }) : "–";
export const bytes = (size) => (size < 1e6 ? `${Math.ceil(size / 1e3)} kB` : `${(size / 1e6).toFixed(1)} MB`);
export const capital = (text) =>
  text
    .replaceAll("_", " ")
    .replace(/\b(rmse|msss|mae|ets|sd|olr|pc|cca)\b/g, (word) => word.toUpperCase())
    .replace(/^./, (first) => first.toUpperCase());

export const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
export const hasOutlooks = (kind) => ["seasonal", "weekly"].includes(kind);
export const KINDS = {
  seasonal: "Seasonal",
  weekly: "Weeks 1 to 4",
  intraseasonal: "BSISO and MJO",
  superensemble: "Superensemble",
  perturbation: "Perturbation ensemble",
  verification: "Verification",
};
