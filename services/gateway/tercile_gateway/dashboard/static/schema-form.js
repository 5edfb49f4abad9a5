// Builds a form from a schema in the API's own description, so it offers exactly what the API takes.

import { api } from "./api.js";
import { MONTHS, capital, h } from "./dom.js";
import { field, input, select } from "./forms.js";

const LABELS = {
  starts: "Start month",
  targets: "Target season",
  year: "Forecast year",
  sst: "Observed SST",
  months: "Each month too",
  eofs: "EOF patterns",
  cv_window: "Years left out",
  leads: "Months ahead",
};
const ROW_NAMES = { models: "model", zones: "zone", predictors: "predictor" };

let description;

export async function schemaOf(name) {
  description ??= await api("/openapi.json");
  const { schemas } = description.components;
  return schemas[`${name}-Input`] ?? schemas[name];
}

const withoutNull = (schema) => ({ ...schema, ...schema.anyOf?.find((option) => option.type !== "null") });
const isEmpty = (value) => value === "" || value == null || (typeof value === "object" && !Object.keys(value).length);
const typed = (schema, text) =>
  ["integer", "number"].includes(schema?.type) && text !== "" && !Number.isNaN(Number(text)) ? Number(text) : text;

const labelled = (codes, labels = {}) => codes?.map((code) => [code, labels[code] ?? code]);

// Each control is its element, with a function that reads its value.
function single(schema, value, datasets) {
  const options = schema["x-dataset"] ? datasets : labelled(schema.enum, schema["x-labels"]);
  const kind = schema.format === "date" ? "date" : ["integer", "number"].includes(schema.type) ? "number" : "text";
  const element = options
    ? select(schema.default ? options : [["", "–"], ...options], value)
    : input(null, { type: kind, value, step: schema.type === "number" && "any" });
  return { element, read: () => typed(schema, element.value.trim()) };
}

function ticks(options, value) {
  const boxes = options.map((option) => {
    const [id, label] = Array.isArray(option) ? option : [option, option];
    const box = input(null, { type: "checkbox", checked: value.includes(id) });
    return { id, box, element: h("label", { class: "choice" }, box, label) };
  });
  const element = h(
    "div",
    { class: "choices" },
    boxes.length ? boxes.map((item) => item.element) : "Upload data first.",
  );
  return { element, isGroup: true, read: () => boxes.filter(({ box }) => box.checked).map(({ id }) => id) };
}

function several(schema, value, datasets) {
  const chosenFirst = () => datasets.toSorted(([a], [b]) => (value ?? []).includes(b) - (value ?? []).includes(a));
  const options = schema.items?.["x-dataset"] ? chosenFirst() : labelled(schema.items?.enum, schema.items?.["x-labels"]);
  if (options) return ticks(options, value ?? []);
  const element = input(null, { value: value?.join(", ") });
  const words = () =>
    element.value
      .split(",")
      .map((word) => word.trim())
      .filter(Boolean);
  return {
    element,
    read: () => words().map((word, index) => typed(schema.prefixItems?.[index] ?? schema.items, word)),
  };
}

function named(name, schema, value, datasets) {
  const itemSchema = Object.values(schema.patternProperties ?? {})[0] ?? schema.additionalProperties;
  const what = ROW_NAMES[name] ?? "entry";
  const entries = new Set();
  const list = h("div");
  function add(key, itemValue) {
    const item = control(name, itemSchema, itemValue, datasets);
    const entry = {
      key: input(null, { value: key, placeholder: "Name", "aria-label": `${capital(what)} name` }),
      item,
    };
    const remove = () => entries.delete(entry) && row.remove();
    item.element.setAttribute("aria-label", `${capital(what)} values`);
    const row = h(
      "div",
      { class: "entry" },
      entry.key,
      item.element,
      h("button", { type: "button", onclick: remove }, "Remove"),
    );
    entries.add(entry);
    list.append(row);
    return entry.key;
  }
  function read() {
    const pairs = [...entries]
      .map(({ key, item }) => [key.value.trim(), item.read()])
      .filter((pair) => !pair.every(isEmpty));
    const keys = pairs.map(([key]) => key);
    if (keys.includes("") || new Set(keys).size < keys.length) throw new Error(`Give each ${what} a name of its own.`);
    return Object.fromEntries(pairs);
  }
  Object.entries(value ?? {}).forEach(([key, itemValue]) => add(key, itemValue));
  if (name === "models" && !entries.size) add();
  const more = h("button", { type: "button", onclick: () => add().focus() }, `Add ${what}`);
  return { element: h("div", {}, list, more), isGroup: true, read };
}

function control(name, schema, value, datasets) {
  if (name === "starts" && !(value?.length > 1)) {
    const { element, read } = single({ enum: [...MONTHS, "all"] }, value?.[0]);
    return { element, read: () => [read()].filter(Boolean) };
  }
  if (schema.type === "boolean") {
    const element = select(
      [
        ...(schema.default == null ? [["", "–"]] : []),
        [true, "Yes"],
        [false, "No"],
      ],
      value,
    );
    return { element, read: () => element.value && element.value === "true" };
  }
  if (schema.type === "object") return named(name, schema, value, datasets);
  return (schema.type === "array" ? several : single)(schema, value, datasets);
}

// The fields in `first` are shown, and the others folded away under `more`.
export function schemaForm(schema, { first = [], skip = [], values = {}, datasets = [], more = "More options" }) {
  const readers = {};
  function build(name) {
    const suitable = datasets.filter(
      ([, , content, onlyFor = name]) => onlyFor === name && (!content || (content === "regions") === name.endsWith("regions")),
    );
    const property = withoutNull(schema.properties[name]);
    const { element, isGroup, read } = control(name, property, values[name] ?? property.default, suitable);
    const label = LABELS[name] ?? capital(name);
    const help = property["x-dataset"] && property.description?.includes("`series:") ? null : property.description;
    // A value that is left alone goes back as it came, in its own order, even where no control can show all of it.
    const atFirst = JSON.stringify(read());
    readers[name] = () => (values[name] != null && JSON.stringify(read()) === atFirst ? values[name] : read());
    element.required = !isGroup && schema.required?.includes(name);
    if (!isGroup) return field(label, element, help);
    return h("fieldset", { class: "field wide" }, h("legend", {}, label), element, h("small", {}, help));
  }
  const names = Object.keys(schema.properties).filter((name) => !skip.includes(name));
  const shown = first.filter((name) => names.includes(name));
  const folded = names.filter((name) => !first.includes(name));
  const element = h(
    "div",
    {},
    h("div", { class: "fields" }, shown.map(build)),
    folded.length > 0 && h("details", {}, h("summary", {}, more), h("div", { class: "fields" }, folded.map(build))),
  );
  const entries = () => Object.entries(readers).map(([name, read]) => [name, read()]);
  return { element, read: () => Object.fromEntries(entries().filter(([, value]) => !isEmpty(value))) };
}
