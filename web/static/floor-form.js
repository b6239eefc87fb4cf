// The form in which shots, scrap or a stop is entered.

import { instant, say, word } from "./language.js";
import { button, byId, element, fill, onSubmit, randomName, Refusal } from "./page.js";

const FORMS = {
  shots: () => [say("Shots"), say("All shots in this shift so far")],
  scrap: () => [say("Scrap"), say("Bad pieces")],
  stop: () => [say("Stop"), say("Minutes")],
};
const TITLES = {
  shots: (values) => say("{quantity} shots of {product}", values),
  scrap: (values) => say("{quantity} scrap of {product}", values),
  stop: (values) => say("Stop of {quantity} min", values),
};
const STOP_REASONS = ["machine fault", "die fault", "no metal", "no operator", "quality"];
const STOP_LENGTHS = { "30 min": 30, "1 h": 60, "4 h": 240, "1 day": 1440 };

const dialog = byId("entry");
const fields = dialog.querySelector("form").elements;

export const title = (values) => [TITLES[values.kind](values), word(values.reason)].filter(Boolean).join(", ");

/** The place among `floor.shifts` of the last one to begin. */
export const shiftAt = ({ shifts }, now) =>
  Math.max(
    shifts.findLastIndex(({ start }) => instant(start) < now),
    0,
  );

export class EntryForm {
  #entry = null; // the one in the dialog
  #choices = [];

  constructor(outbox) {
    this.outbox = outbox;
    onSubmit(
      dialog,
      (typed) => this.#save(typed),
      () => say("Yes, save it"),
    );
    byId("withdraw").addEventListener("click", () => {
      outbox.put(this.#entry.number, this.#entry.values, true);
      dialog.close();
    });
    fill(
      byId("keypad"),
      [..."123456789C0←"].map((key) => button(key, () => press(key))),
    );
  }

  /** A new entry has no `number`, and its `values` are only its kind and its machine. */
  open({ number, values }, floor, now) {
    const { kind, machine, quantity = "", reason } = values;
    const [what, unit] = FORMS[kind]();
    this.#entry = { number: number ?? randomName(), values };
    byId("entry-title").textContent = number
      ? say("Correct: {entry}", { entry: title(values) })
      : say("{what} on {machine}", { what, machine });
    byId("unit").textContent = unit;
    fields.quantity.value = quantity;
    fields.quantity.dataset.untouched = "yes";
    byId("withdraw").hidden = !number;
    byId("of").hidden = kind === "stop";
    byId("lengths").hidden = kind !== "stop";
    byId("reasons").hidden = kind === "shots";
    this.#offerRuns(values, floor, now);
    const length = ([label, minutes]) => button(word(label), () => type(minutes));
    fill(byId("lengths"), element("legend", {}, say("For about how long?")), Object.entries(STOP_LENGTHS).map(length));
    const reasons = new Set([...(kind === "stop" ? STOP_REASONS : floor.reasons), reason || "other", "other"]);
    const radio = (value) => element("input", { type: "radio", name: "reason", value, checked: value === reason });
    const choice = (value) => element("label", { className: "button" }, radio(value), word(value));
    fill(byId("reasons"), element("legend", {}, say("Reason")), [...reasons].map(choice));
    dialog.showModal();
  }

  /** Shots are of a die, and scrap is of one of its products. */
  #offerRuns({ kind, product, shift }, floor, now) {
    const place = shiftAt(floor, now);
    const [current, last] = [floor.shifts[place], floor.shifts[place - 1]];
    const isHandover = last && now < instant(current.offered_from);
    const shifts = (isHandover ? [last, current] : [current, last]).filter(Boolean);
    const casts = kind === "shots" ? floor.toolings : [...new Set(floor.toolings.flat())].map((name) => [name]);
    const choices = (this.#choices = shifts.flatMap((one) =>
      casts.map((products) => {
        const name = products.join(" + ");
        const label = one === last ? say("{product}, last shift", { product: name }) : name;
        return { products, shift: one.name, label, planned: products.some((made) => one.planned.includes(made)) };
      }),
    ));
    const find = (name, when) => choices.findIndex((choice) => choice.products.includes(name) && choice.shift === when);
    // An entry that is being corrected keeps its own shift, however long ago that was.
    if (product && find(product, shift) < 0)
      choices.push({ products: [product], shift, label: `${product}, ${shift}`, planned: false });
    const group = (label, planned) => {
      const options = choices.flatMap((choice, n) => (choice.planned === planned ? new Option(choice.label, n) : []));
      return options.length > 0 && element("optgroup", { label }, options);
    };
    fill(fields.run, group(say("Planned"), true), group(say("Not planned"), false));
    const running = floor.jobs.findLast((job) => instant(job.start_time) <= now)?.products[0];
    const likely = [
      find(product, shift),
      isHandover ? find(last.planned.at(-1), last.name) : -1,
      find(running, current.name),
    ];
    const chosen = likely.find((n) => n >= 0);
    if (chosen !== undefined) fields.run.value = chosen;
  }

  #save({ quantity, run, reason = "", confirmed }) {
    const { kind, machine } = this.#entry.values;
    const [product, shift] = [this.#choices[run]?.products[0], this.#choices[run]?.shift];
    const details = { shots: { product, shift }, scrap: { product, shift, reason }, stop: { reason } }[kind];
    const values = { kind, machine, quantity: Number(quantity), ...details };
    if (!/^\d+$/.test(quantity) || (kind === "scrap" && !values.quantity))
      throw new Error(say("Enter a number above 0."));
    const isTwin = (item) =>
      item.state === "waiting" &&
      !item.withdrawn &&
      item.number !== this.#entry.number &&
      Object.keys(values).every((key) => item.values[key] === values[key]);
    if (kind === "scrap" && !confirmed && this.outbox.items.some(isTwin))
      throw new Refusal(say("The same entry is waiting to be sent. Is this another one?"), 422, { question: true });
    this.outbox.put(this.#entry.number, values);
  }
}

function type(text) {
  fields.quantity.value = text;
  fields.quantity.dispatchEvent(new Event("input", { bubbles: true }));
}

/** The first key replaces a number that is being corrected. */
function press(key) {
  const typed = fields.quantity.dataset.untouched && key !== "←" ? "" : fields.quantity.value;
  type({ C: "", "←": typed.slice(0, -1) }[key] ?? (typed + key).replace(/^0(?=\d)/, "").slice(0, 6));
  delete fields.quantity.dataset.untouched;
}
