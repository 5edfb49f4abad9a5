// One issue of an outlook, from waiting for data to published.

import { api, everything, send, session } from "../api.js";
import { badge, callout, card, h, heading, inFormWords, link, note, notices, table, when } from "../dom.js";
import { action, controls, field, select } from "../forms.js";
import { go, redrawSoon } from "../router.js";
import { addFilesCard } from "./add-files.js";
import { bulletinCard } from "./bulletin.js";
import { judgementCard, judgementForm } from "./issue-judgement.js";
import { outcomesCard, reviewCard } from "./issue-review.js";
import { arrivalBadge, dayOf, dueText, isRunning, isWeekly, issueAddress, issueBadge, issueName, monthOf } from "./outlooks.js";

const WATCH_MILLISECONDS = 4000;

// What is on the screen must be what is approved or published.
function requireSaved() {
  if (document.querySelector("#judgement[data-touched]")) throw new Error("Save the draft first.");
}

function steps(outlook, issue, path) {
  const { state, revision, cautions, corrects } = issue;
  const step = (text, perform, options) =>
    action(text, () => (requireSaved(), perform()), { className: "", ...options });
  if (state === "published") {
    return step("Correct…", () => send("POST", `${path}/correction`), {
      question: "Begin a correction? Readers see this version until you publish the new one.",
    });
  }
  const hasBegun = new Date(issue.period) <= new Date();
  const isOpen = state !== "waiting for data";
  const awaitsApproval = outlook.needs_approval && state === "draft";
  const audience = outlook.public_page ? "The public" : "Readers";
  const question = [...cautions, `Publish ${issue.label}${cautions.length ? " all the same" : ""}? ${audience} will see it at once, for good.`];
  return [
    corrects && step("Discard the correction", () => send("DELETE", `${path}/correction`), { question: "Discard this correction?" }),
    hasBegun && !isRunning(issue) && step(issue.run_id ? "Run again" : "Run with what has arrived", () => send("POST", `${path}/run`)),
    awaitsApproval && step("Approve", () => send("POST", `${path}/approval`, { revision }), { className: "primary" }),
    isOpen &&
      !awaitsApproval &&
      step("Publish…", () => send("POST", `${path}/publication`, { revision, confirm: cautions.length > 0 }), {
        className: "primary",
        question: question.join("\n\n"),
      }),
  ];
}

function standing(outlook, issue) {
  const { publication, authors, corrects } = issue;
  const facts = [
    publication && `Published as version ${publication.version} on ${when(publication.created_at)} by ${publication.created_by}.`,
    corrects && `It corrects version ${corrects}.`,
    authors.length > 0 && `Worked on by ${authors.join(", ")}.`,
    issue.approved_by && `Approved by ${issue.approved_by} on ${when(issue.approved_at)}.`,
    outlook.needs_approval && issue.state === "draft" && "It needs the approval of someone who has not worked on it.",
    !issue.run_id && dueText(outlook, issue),
  ];
  const failed = issue.run_state === "failed";
  return [
    facts.some(Boolean) && note(facts.filter(Boolean).join(" ")),
    issue.message && callout(failed ? "bad" : "", "", inFormWords(issue.message), failed && [" ", link(`/app/runs/${issue.run_id}`, "Open the run.")]),
    isRunning(issue) && h("progress", { value: issue.progress, "aria-label": "The run's progress" }),
    issue.cautions.map((caution) => callout("caution", "", caution)),
  ];
}

function arrivalsCard(outlook, { arrivals, observed_until: observed, state: issueState }) {
  const dateOf = isWeekly(outlook) ? dayOf : monthOf;
  const rows = arrivals.map((arrival) => {
    const isUnused = arrival.used === false && arrival.state !== "late" && arrival.state !== "awaited";
    const advice = issueState === "published" ? "It is not in this issue." : "It is not in this draft: run it again.";
    return [
      [h("bdi", {}, arrival.name), arrival.role === "predictor" && " (predictor)"],
      [arrivalBadge(arrival), " ", inFormWords(arrival.message), isUnused && ` ${advice}`],
      arrival.latest ? dateOf(arrival.latest) : "–",
    ];
  });
  rows.push(["Observations", "Not waited for", observed ? dateOf(observed) : "–"]);
  return card("What has arrived", table(["Source", "For this issue", "Newest"], rows));
}

async function warningsCard(runId) {
  const warnings = (await api(`/v1/runs/${runId}`)).notices.filter(({ level }) => level === "warning");
  const summary = h("summary", {}, `Read ${warnings.length === 1 ? "the warning" : `the ${warnings.length} warnings`} on this forecast`);
  return warnings.length > 0 && card("", h("details", { open: warnings.length < 3 }, summary, notices(warnings)));
}

function settingsCard(outlook) {
  const path = `/v1/outlooks/${outlook.id}`;
  const { public_page: page, paused } = outlook;
  const audience = session.may("admin") ? link("/app/audience", "Choose who sees it.") : "An admin can make it public.";
  return card(
    "This outlook",
    h("p", {}, page ? h("a", { href: page, target: "_blank" }, "Its public page") : ["Only people who log in see its issues. ", audience]),
    h(
      "div",
      { class: "row" },
      link(`/app/outlooks/${outlook.id}/edit`, "Edit the outlook", "button"),
      action(paused ? "Resume" : "Pause", () => send("PATCH", `/v1/schedules/${outlook.schedule_id}`, { paused: !paused }), { className: "" }),
      action("Delete", () => send("DELETE", path).then(() => go("/app/")), {
        className: "",
        question: `Delete ${outlook.name}? What it has published stays; its drafts' text is lost.`,
      }),
    ),
  );
}

// Data may arrive, and the run begin, at any moment of a wait that lasts for days.
function watch(base, outlook, signal) {
  const look = async () => {
    if (signal.aborted) return;
    const fresh = await api(base).catch(() => outlook);
    if (JSON.stringify(fresh) === JSON.stringify(outlook)) watch(base, outlook, signal);
    else redrawSoon(signal);
  };
  setTimeout(look, WATCH_MILLISECONDS);
}

export async function issueView(signal, outlookId, month) {
  const base = `/v1/outlooks/${outlookId}`;
  const [outlook, begun] = await Promise.all([api(base), everything(`${base}/issues`)]);
  const issues = begun.some(({ period }) => period === outlook.due.period) ? begun : [outlook.due, ...begun];
  const issue = month ? issues.find(({ period }) => period.startsWith(month)) : outlook.current;
  if (!issue) throw new Error("This outlook has no issue for that date.");
  // Otherwise the page would turn to the next issue as soon as this one is published.
  if (!month && !signal.aborted) history.replaceState(null, "", issueAddress(outlook, issue));
  const path = `${base}/issues/${issue.period}`;
  const review = issue.run_state === "successful" && (await api(`${path}/review`));
  if (isRunning(issue)) redrawSoon(signal);
  else if (!review) watch(base, outlook, signal);

  const choices = issues.map((each) => [issueAddress(outlook, each), `${isWeekly(outlook) ? "" : `${each.name}: `}${each.label}, ${each.state}`]);
  const chooser = select(choices, issueAddress(outlook, issue), { onchange: ({ target }) => go(target.value) });
  const state = Object.assign(issueBadge(issue), { id: "issue-state" });
  const subtitle = [`The ${issueName(outlook, issue)} `, state, " ", outlook.spec.synthetic && badge("Synthetic data", "caution")];
  const [warnings, forecast, bulletin, outcomes] = await Promise.all([
    review && warningsCard(issue.run_id),
    review && reviewCard(outlook, review),
    review && bulletinCard(issue.run_id, signal),
    outcomesCard(outlook),
  ]);
  const judgement = review && (issue.publication ? judgementCard(issue) : judgementForm(outlook, issue, path, review));
  return [
    heading(`${outlook.name}: ${issue.label}`, subtitle, steps(outlook, issue, path)),
    standing(outlook, issue),
    issues.length > 1 && controls(field("Issue", chooser)),
    warnings,
    forecast,
    h(
      "div",
      { class: "columns" },
      h("div", {}, judgement, bulletin, !review && arrivalsCard(outlook, issue), settingsCard(outlook)),
      h("div", {}, outcomes, review && arrivalsCard(outlook, issue), addFilesCard(outlook)),
    ),
  ];
}
