// The JSON API.

import { button, fill, h, table, toast } from "./dom.js";

const ROLES = ["viewer", "operator", "engineer"];
const PAGE = 50;
export const session = { user: null, onLost() {} };

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export function may(role) {
  return ROLES.indexOf(session.user?.role) >= ROLES.indexOf(role);
}

export function url(path, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return `/api/${path}${given.length ? "?" : ""}${new URLSearchParams(given)}`;
}

async function request(address, init) {
  let response;
  try {
    response = await fetch(address, init);
  } catch {
    throw new Refusal("The station did not answer.", 0);
  }
  if (response.ok) return response;
  if (response.status === 401 && session.user) session.onLost();
  const said = await response.json().catch(() => ({}));
  throw new Refusal(
    said.detail ?? `The station refused that (${response.status}).`,
    response.status,
  );
}

export async function get(path, parameters) {
  return (await request(url(path, parameters))).json();
}

export async function send(path, body, { method = "POST", withinMs } = {}) {
  const response = await request(url(path), {
    method,
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: withinMs && AbortSignal.timeout(withinMs),
  });
  return response.status === 204 ? null : response.json();
}

/** An event handler that tells of a refusal, and cannot be set off again while it works. */
export function action(work) {
  let working = false;
  return async (event) => {
    event?.preventDefault();
    if (working) return;
    const source = event?.submitter ?? event?.currentTarget;
    working = true;
    source?.setAttribute("aria-busy", "true");
    try {
      await work(event);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      toast(error.message);
    } finally {
      working = false;
      source?.removeAttribute("aria-busy");
    }
  };
}

/** Of one channel, or of all. Every press is sent, whatever became of the one before. */
export function abort(channel) {
  send(channel ? `channels/${channel}/abort` : "abort", undefined, { withinMs: 3000 }).catch(
    (error) => toast(`NOT aborted. ${error.message} Use the emergency stop.`),
  );
}

export function download(label, path, parameters) {
  const address = url(path, parameters);
  if (parameters.format === "html")
    return h("a.button", { href: address, target: "_blank" }, label);
  const save = action(async () => {
    const response = await request(address);
    const [, name] = response.headers.get("Content-Disposition").match(/filename="(.*)"/);
    const link = h("a", { href: URL.createObjectURL(await response.blob()), download: name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  });
  return button("", label, save);
}

/** An element that fills itself once `load` is done, or says why it could not. */
export function loading(load) {
  const box = h(".stack", h("p.empty", { "aria-busy": "true" }, "Loading…"));
  load().then(
    (content) => fill(box, content),
    (error) => {
      fill(box, h("p.banner.bad", error.message));
      if (!(error instanceof Refusal)) throw error;
    },
  );
  return box;
}

/** A table with a button for more. `next(rows)` gives the parameters of the following page. */
export function paged(
  path,
  parameters,
  columns,
  empty,
  next = (rows) => ({ before: rows.at(-1).number }),
) {
  const [box, rows] = [h(".stack"), []];
  async function more() {
    const page = await get(path, {
      ...parameters,
      limit: PAGE,
      ...(rows.length ? next(rows) : {}),
    });
    rows.push(...page);
    return fill(
      box,
      table(columns, rows, empty),
      page.length === PAGE && button(".more", "Show more", action(more)),
    );
  }
  return loading(more);
}
