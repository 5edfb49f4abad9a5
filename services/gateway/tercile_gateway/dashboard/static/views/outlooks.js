// The outlooks at a glance: which issue is due, what has arrived and what is late.

import { everything } from "../api.js";
import { badge, capital, card, h, link, note } from "../dom.js";

const STATE_TONES = { draft: "caution", approved: "good", published: "good" };
const ARRIVAL_TONES = { arrived: "good", partial: "caution", late: "bad" };

const dated = (day, parts) => new Date(day).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" });
export const monthOf = (day) => dated(day, { month: "long", year: "numeric" });
export const issueAddress = (outlook, { period }) => `/app/outlooks/${outlook.id}/${isWeekly(outlook) ? period : period.slice(0, 7)}`;
export const dayOf = (day) => dated(day, { dateStyle: "long" });
export const isWeekly = (outlook) => outlook.every === "week";
// Such as "September 2021 issue" and "issue of 21 December 2026".
export const issueName = (outlook, { period }) => (isWeekly(outlook) ? `issue of ${dayOf(period)}` : `${monthOf(period)} issue`);
export const isRunning = (issue) => ["accepted", "running"].includes(issue.run_state);

export function issueBadge(issue) {
  if (isRunning(issue)) return badge("Running");
  if (issue.run_state === "failed") return badge("Failed", "bad");
  return badge(capital(issue.state), STATE_TONES[issue.state]);
}

export function dueText(outlook, { period, label, deadline }) {
  const day = dayOf(deadline);
  const timing = new Date(deadline) < new Date() ? `was due on ${day}` : `is due by ${day}`;
  return `The ${issueName(outlook, { period })}${isWeekly(outlook) ? "" : `, for ${label},`} ${timing}.`;
}

export const arrivalBadge = ({ state }) => badge(capital(state), ARRIVAL_TONES[state]);

function arrivalsByState({ arrivals }) {
  const lines = ["arrived", "partial", "late", "awaited"].map((state) => {
    const names = arrivals.filter((arrival) => arrival.state === state).map(({ name }) => name);
    return names.length > 0 && h("li", {}, arrivalBadge({ state }), " ", names.join(", "));
  });
  return h("ul", { class: "arrivals" }, lines);
}

function outlookCard(outlook) {
  const { current, due } = outlook;
  const inHand = current.period !== due.period && [
    h("p", {}, issueBadge(current), " ", link(issueAddress(outlook, current), isWeekly(outlook) ? current.label : `${current.label}, from ${current.name}`)),
    arrivalsByState(current),
  ];
  return card(
    [link(`/app/outlooks/${outlook.id}`, outlook.name), " ", outlook.paused && badge("Paused", "caution")],
    inHand,
    h("p", {}, dueText(outlook, due)),
    new Date(due.period) <= new Date() && arrivalsByState(due),
    outlook.public_page && note(h("a", { href: outlook.public_page, target: "_blank" }, "Public page")),
  );
}

export async function outlookCards() {
  const outlooks = await everything("/v1/outlooks");
  return outlooks.length > 0 && h("div", { class: "columns" }, outlooks.map(outlookCard));
}
