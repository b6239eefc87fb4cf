// What both pages need: building elements, and calling the API.

export const byId = (id) => document.getElementById(id);
export const whole = (number) => Math.round(number).toLocaleString("en").replace("-", "−");
export const signed = (number) => (Math.round(number) > 0 ? "+" : "") + whole(Math.round(number) || 0);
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

/** Draws a part of the page only if what it shows has changed, so that a poll takes no button from under a finger. */
export function whenChanged(draw) {
  let shown;
  return (...data) => {
    if (shown !== (shown = JSON.stringify(data))) draw(...data);
  };
}

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** Resolves to the answer, or throws a Refusal whose message can be shown as it is. */
export async function api(method, path, values = {}) {
  // An address that holds a password cannot be fetched, so it is built from its parts.
  const url = new URL(`api/${path}`, location.origin + location.pathname);
  const request = { method };
  if (method === "GET") url.search = new URLSearchParams(Object.entries(values).filter(([, value]) => value != null));
  else Object.assign(request, { headers: { "Content-Type": "application/json" }, body: JSON.stringify(values) });
  const response = await fetch(url, request).catch(() => {
    throw new Refusal("The server does not answer. Check that meltplan is still running.");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Refusal(answer.detail ?? `The server failed (${response.status}).`, response.status);
  return answer;
}

/** Calls `submit` with the form's values and the value of the button pressed. A refusal is shown in the dialog. */
export function onSubmit(dialog, submit) {
  const [form, refusal] = [dialog.querySelector("form"), dialog.querySelector(".refusal")];
  dialog.addEventListener("close", () => (refusal.textContent = ""));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    [form.ariaBusy, refusal.textContent] = ["true", ""];
    try {
      const staysOpen = await submit(Object.fromEntries(new FormData(form)), event.submitter?.value);
      if (staysOpen !== true) dialog.close();
    } catch (error) {
      refusal.textContent = error.message;
    } finally {
      form.ariaBusy = "false";
    }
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
