// Logging in, accounts, keys and the audit log.

import { api, everything, send, session } from "../api.js";
import { badge, callout, card, facts, h, heading, table, when } from "../dom.js";
import { action, field, form, input, select } from "../forms.js";
import { query, redraw } from "../router.js";
import { olderLink } from "./lists.js";

const ROLES = ["reader", "forecaster", "admin"];
const fields = (...children) => h("div", { class: "fields" }, children);
const password = (label, name, isNew) =>
  field(
    label,
    input(name, {
      type: "password",
      required: true,
      minlength: isNew && 10,
      autocomplete: isNew ? "new-password" : "current-password",
    }),
    isNew && "At least 10 characters.",
  );

export function loginView() {
  document.title = "Log in · Tercile";
  async function logIn(login) {
    session.set(await send("POST", "/v1/session", login));
    localStorage.setItem("tercile-workspace", session.current.workspace);
    redraw();
  }
  const withKey = form(
    "Log in with the key",
    logIn,
    field("API key", input("key", { type: "password", required: true, autocomplete: "off" })),
  );
  return h(
    "div",
    { class: "login" },
    h("h1", { class: "brand" }, h("img", { src: "/static/icon.svg", alt: "", width: 32 }), "Tercile"),
    card(
      "Log in",
      form(
        "Log in",
        logIn,
        field("Name", input("username", { required: true, autocomplete: "username" })),
        password("Password", "password"),
        field(
          "Workspace",
          input("workspace", { required: true, value: localStorage.getItem("tercile-workspace") ?? "default" }),
        ),
      ),
    ),
    h("details", {}, h("summary", {}, "No account yet? Use the first admin key"), card("", withKey)),
  );
}

export function accountView() {
  const { name, role, workspace, has_password } = session.current;
  const change = (passwords) =>
    send("PUT", "/v1/session/password", passwords).then(() => (session.set(null), redraw()));
  return [
    heading("Your account"),
    card("", facts({ Name: name, Role: role, Workspace: workspace })),
    has_password &&
      card(
        "Change your password",
        form(
          "Change it and log in again",
          change,
          fields(password("Old password", "old_password"), password("New password", "new_password", true)),
        ),
      ),
  ];
}

function accountsCard(accounts) {
  const rows = accounts.map(({ id, username, role, disabled }) => [
    username,
    [role, " ", disabled && badge("disabled", "bad")],
    username !== session.current.name &&
      action(disabled ? "Enable" : "Disable", () => send("PATCH", `/v1/accounts/${id}`, { disabled: !disabled })),
  ]);
  const add = (account) => send("POST", "/v1/accounts", account).then(redraw);
  const change = ({ id, role, password }) =>
    send("PATCH", `/v1/accounts/${id}`, { role: role || null, password: password || null }).then(redraw);
  const changeForm = form(
    "Change the account",
    change,
    fields(
      field(
        "Account",
        select(
          accounts.map(({ id, username }) => [id, username]),
          null,
          { name: "id" },
        ),
      ),
      field("New role", select([["", "As it is"], ...ROLES], "", { name: "role" })),
      field("New password", input("password", { type: "password", minlength: 10, autocomplete: "new-password" })),
    ),
  );
  return card(
    "Accounts",
    table(["Name", "Role", "Action"], rows),
    accounts.length > 0 && h("details", {}, h("summary", {}, "Change a role or password"), changeForm),
    h("h3", {}, "Add an account"),
    form(
      "Add the account",
      add,
      fields(
        field("Name", input("username", { required: true, autocomplete: "off" })),
        password("Password", "password", true),
        field("Role", select(ROLES, "reader", { name: "role" })),
      ),
    ),
  );
}

const shownOnce = (key) => callout("good", "Copy this key now; it is shown only once.", h("code", {}, key));

function keysCard(keys) {
  const rows = keys.map(({ id, name, role, created_at, revoked_at }) => [
    name,
    role,
    when(created_at),
    revoked_at
      ? badge("revoked")
      : action("Revoke", () => send("DELETE", `/v1/keys/${id}`), { question: `Revoke the key of ${name}?` }),
  ]);
  const add = async (request, show) => show(shownOnce((await send("POST", "/v1/keys", request)).key));
  return card(
    "API keys",
    table(["For", "Role", "Made", "Action"], rows),
    h("h3", {}, "Make a key"),
    form(
      "Make the key",
      add,
      fields(
        field("Who will use it", input("name", { required: true })),
        field("Key's role", select(ROLES, "reader", { name: "role" })),
      ),
    ),
  );
}

async function workspacesCard() {
  const rows = (await everything("/v1/workspaces")).map(({ id, title }) => [id, title]);
  const add = async (request, show) => show(shownOnce((await send("POST", "/v1/workspaces", request)).key));
  const inputs = fields(
    field("Short name", input("id", { required: true })),
    field("Title", input("title", { required: true })),
  );
  return card(
    "Workspaces",
    table(["Short name", "Title"], rows),
    h("h3", {}, "Add a workspace"),
    form("Add the workspace", add, inputs),
  );
}

export async function adminView() {
  const [accounts, keys] = await Promise.all([everything("/v1/accounts"), everything("/v1/keys")]);
  return [
    heading(
      "People and keys",
      "Readers see what is published. Forecasters also upload, run and publish. Admins also manage this page.",
    ),
    accountsCard(accounts),
    keysCard(keys),
    session.current.operator && (await workspacesCard()),
  ];
}

export async function auditView() {
  const page = await api("/v1/audit", { cursor: query().cursor });
  const rows = page.items.map(({ created_at, created_by, action, subject, details }) => [
    when(created_at),
    created_by,
    action.replace(".", " "),
    [details.name ?? details.username ?? subject, details.role && ` (${details.role})`],
  ]);
  return [heading("Audit log"), card("", table(["When", "Who", "What", "Subject"], rows), olderLink(page))];
}
