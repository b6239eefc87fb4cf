// What both pages need: building elements, and calling the API.

export const byId = (id) => document.getElementById(id);
export const whole = (number) => (Math.round(number) || 0).toLocaleString("en").replace("-", "−");
export const signed = (number) => (Math.round(number) > 0 ? "+" : "") + whole(number);
export const counted = (number, noun) => `${whole(number)} ${noun}${Math.round(number) === 1 ? "" : "s"}`;

/** An element. Its children are elements or text, never markup; empty ones are left out. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  return fill(made, ...children);
}

export function fill(parent, ...children) {
  parent.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return parent;
}

export const button = (text, onclick, className = "button") =>
  element("button", { type: "button", className, onclick }, text);
export const banner = (kind, text, ...buttons) =>
  element("div", { className: `banner ${kind}` }, element("span", {}, text), buttons);

export const randomName = () =>
  Array.from(crypto.getRandomValues(new Uint32Array(2)), (part) => part.toString(16).padStart(8, "0")).join("");

/**
 * Like `fill`, but an element that is there already stays, with its focus and whatever has been typed in it.
 * Elements are the same if their tag, id and `key` are. A button with no key must also have the same words.
 */
export function redraw(parent, ...children) {
  const wanted = children
    .flat(Infinity)
    .filter(Boolean)
    .map((child) => (child instanceof Node ? child : new Text(child)));
  const [identities, old] = [wanted.map(identity), [...parent.childNodes]];
  const matters = (node) => node.key || node.contains(document.activeElement);
  wanted.forEach((node, place) => {
    const comesLater = (other) => matters(other) && identities.includes(identity(other), place);
    const found = old.findIndex((other) => identity(other) === identities[place] || comesLater(other));
    if (found < 0 || identity(old[found]) !== identities[place]) return parent.insertBefore(node, old[0] ?? null);
    for (const passed of old.splice(0, found)) passed.remove();
    return update(old.shift(), node);
  });
  for (const left of old) left.remove();
}

const identity = (node) =>
  `${node.nodeName} ${node.id} ${node.key ?? (node.nodeName === "BUTTON" && node.textContent)}`;

function update(old, node) {
  if (old instanceof Text) return void (old.data === node.data || (old.data = node.data));
  for (const name of old.getAttributeNames())
    if (name !== "open" && !node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  Object.assign(old, { onclick: node.onclick, onsubmit: node.onsubmit });
  return redraw(old, [...node.childNodes]);
}

export class Refusal extends Error {
  /** With no `status`, the server did not answer, and may or may not have done what was asked. */
  constructor(message, status, answer) {
    super(message);
    Object.assign(this, { status, answer });
  }
}

/** Resolves to the answer, or throws a Refusal whose message can be shown as it is. It waits for so many `seconds`. */
export async function api(method, path, values = {}, seconds = 60) {
  // An address that holds a password cannot be fetched, so it is built from its parts.
  const url = new URL(`api/${path}`, location.origin + location.pathname);
  const request = { method, signal: AbortSignal.timeout(seconds * 1000) };
  if (method === "GET") url.search = new URLSearchParams(Object.entries(values).filter(([, value]) => value != null));
  else Object.assign(request, { headers: { "Content-Type": "application/json" }, body: JSON.stringify(values) });
  const response = await fetch(url, request).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (response?.ok === false)
    throw new Refusal(answer?.detail ?? `The server failed (${response.status}).`, response.status, answer ?? {});
  if (!answer) throw new Refusal("The server does not answer. Check that meltplan is still running.");
  return answer;
}

/**
 * Calls `submit` with the form's values and the value of the button pressed. A refusal is shown in the dialog.
 * If it is a question, a button with the words `yes()` submits the same values again, as `confirmed`.
 */
export function onSubmit(dialog, submit, yes = () => "Yes, that is right") {
  const [form, refusal] = [dialog.querySelector("form"), dialog.querySelector(".refusal")];
  async function send(values, pressed) {
    if (form.ariaBusy === "true") return;
    [form.ariaBusy, refusal.textContent] = ["true", ""];
    try {
      if ((await submit(values, pressed)) !== true) dialog.close();
    } catch ({ message, answer }) {
      fill(refusal, message, answer?.question && button(yes(), () => send({ ...values, confirmed: true }, pressed)));
    } finally {
      form.ariaBusy = "false";
    }
  }
  dialog.addEventListener("close", () => (refusal.textContent = ""));
  form.addEventListener("input", () => (refusal.textContent = ""));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send(Object.fromEntries(new FormData(form)), event.submitter?.value);
  });
}

/** Runs `task` again and again, resting for as many milliseconds as it returns. The function returned cuts a rest short. */
export function keepPolling(task) {
  let wake = () => {};
  (async () => {
    for (;;) {
      const woken = new Promise((resolve) => (wake = resolve));
      setTimeout(wake, await task());
      await woken;
    }
  })();
  return () => wake();
}

document.addEventListener("click", ({ target }) => target.closest("[data-close]")?.closest("dialog").close());
