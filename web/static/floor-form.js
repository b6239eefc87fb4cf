// The form in which shots or pieces, scrap, a stop or a hold is entered.

import { instant, say, word } from "./language.js";
import { button, byId, element, fill, onSubmit, randomName, Refusal } from "./page.js";

const FORMS = {
  shots: (floor) =>
    isStation(floor)
      ? [say("Pieces"), say("All pieces in this shift so far, good and bad")]
      : [say("Shots"), say("All shots in this shift so far")],
  scrap: () => [say("Scrap"), say("Bad pieces")],
  stop: () => [say("Stop"), say("Minutes")],
  hold: () => [say("Hold"), say("Pieces")],
};
const TITLES = {
  shots: (values) =>
    values.step ? say("{quantity} pieces of {product}", values) : say("{quantity} shots of {product}", values),
  scrap: (values) => say("{quantity} scrap of {product}", values),
  stop: (values) => say("Stop of {quantity} min", values),
  hold: (values) => say("{quantity} of {product} on hold", values),
};
const ADDS_UP = ["scrap", "hold"];
const STOP_REASONS = ["machine fault", "die fault", "no metal", "no operator", "quality"];
const STATION_STOP_REASONS = ["machine fault", "tool fault", "no parts", "no operator", "quality"];
const STOP_LENGTHS = { "30 min": 30, "1 h": 60, "4 h": 240, "1 day": 1440 };
const HOLD_DAYS = { "Until it is released": 0, "1 day": 1, "3 days": 3 };

const dialog = byId("entry");
const fields = dialog.querySelector("form").elements;

export const title = (values) => [TITLES[values.kind](values), word(values.reason)].filter(Boolean).join(", ");

export const isStation = (floor) => floor.steps?.length > 0;

/** Its products, and at a station the name of its step. */
export function workName(floor, { products, step }) {
  const name = floor.steps?.find((one) => one.product === products[0] && one.step === step)?.name;
  return products.join(" + ") + (name && name !== floor.machine ? `, ${name}` : "");
}

const runningJob = (floor, now) => floor.jobs.findLast((job) => instant(job.start_time) <= now);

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
    const { kind, machine, quantity = "", reason, days = 0 } = values;
    const [what, unit] = FORMS[kind](floor);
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
    byId("days").hidden = kind !== "hold";
    if (kind === "hold") this.#offerStocks(values, floor, now);
    else this.#offerRuns(values, floor, now);
    const length = ([label, minutes]) => button(word(label), () => type(minutes));
    fill(byId("lengths"), element("legend", {}, say("For about how long?")), Object.entries(STOP_LENGTHS).map(length));
    const span = ([label, value]) => radio("days", value, label, value === days);
    fill(byId("days"), element("legend", {}, say("For about how long?")), Object.entries(HOLD_DAYS).map(span));
    const stops = isStation(floor) ? STATION_STOP_REASONS : STOP_REASONS;
    const reasons = new Set([...(kind === "stop" ? stops : floor.reasons), reason || "other", "other"]);
    const choice = (value) => radio("reason", value, value, value === reason);
    fill(byId("reasons"), element("legend", {}, say("Reason")), [...reasons].map(choice));
    dialog.showModal();
  }

  /** Shots are of a die, scrap is of one of its products, and at a station both are of a step. */
  #offerRuns({ kind, product, shift, step }, floor, now) {
    const place = shiftAt(floor, now);
    const [current, last] = [floor.shifts[place], floor.shifts[place - 1]];
    const isHandover = last && now < instant(current.offered_from);
    const shifts = (isHandover ? [last, current] : [current, last]).filter(Boolean);
    const casts = kind === "shots" ? floor.toolings : [...new Set(floor.toolings.flat())].map((name) => [name]);
    const works = isStation(floor)
      ? floor.steps.map(({ product, step }) => ({ products: [product], step }))
      : casts.map((products) => ({ products }));
    const choices = (this.#choices = shifts.flatMap((one) =>
      works.map((work) => {
        const name = workName(floor, work);
        const label = one === last ? say("{product}, last shift", { product: name }) : name;
        return { ...work, shift: one.name, label, planned: work.products.some((made) => one.planned.includes(made)) };
      }),
    ));
    const find = (name, when, number) =>
      choices.findIndex((one) => one.products.includes(name) && one.shift === when && (!number || one.step === number));
    // An entry that is being corrected keeps its own shift, however long ago that was.
    if (product && find(product, shift, step) < 0)
      choices.push({ products: [product], shift, step, label: `${product}, ${shift}`, planned: false });
    const running = runningJob(floor, now);
    this.#offer([
      find(product, shift, step),
      isHandover ? find(last.planned.at(-1), last.name) : -1,
      find(running?.products[0], current.name, running?.step),
    ]);
  }

  #offerStocks({ product, step }, floor, now) {
    const planned = floor.shifts[shiftAt(floor, now)].planned;
    this.#choices = (floor.stocks ?? []).map((stock) => ({
      products: [stock.product],
      step: stock.step,
      label: stock.step ? say("{product}, before {name}", stock) : say("{product}, finished", stock),
      planned: planned.includes(stock.product),
    }));
    const running = runningJob(floor, now)?.products[0];
    this.#offer([
      this.#choices.findIndex((one) => one.products[0] === product && one.step === (step ?? null)),
      this.#choices.findIndex((one) => one.products[0] === running),
    ]);
  }

  /** The first of the `likely` choices that there is comes chosen. */
  #offer(likely) {
    const group = (label, planned) => {
      const options = this.#choices.flatMap((one, n) => (one.planned === planned ? new Option(one.label, n) : []));
      return options.length > 0 && element("optgroup", { label }, options);
    };
    fill(fields.run, group(say("Planned"), true), group(say("Not planned"), false));
    const chosen = likely.find((n) => n >= 0);
    if (chosen !== undefined) fields.run.value = chosen;
  }

  #save({ quantity, run, reason = "", days, confirmed }) {
    const { kind, machine } = this.#entry.values;
    const { products = [], shift, step } = this.#choices[run] ?? {};
    const of = { product: products[0], ...(step && { step }) };
    const details = {
      shots: { ...of, shift },
      scrap: { ...of, shift, reason },
      stop: { reason },
      hold: { ...of, days: Number(days), reason },
    };
    const values = { kind, machine, quantity: Number(quantity), ...details[kind] };
    if (!/^\d+$/.test(quantity) || (ADDS_UP.includes(kind) && !values.quantity))
      throw new Error(say("Enter a number above 0."));
    const isTwin = (item) =>
      item.state === "waiting" &&
      !item.withdrawn &&
      item.number !== this.#entry.number &&
      Object.keys(values).every((key) => item.values[key] === values[key]);
    if (ADDS_UP.includes(kind) && !confirmed && this.outbox.items.some(isTwin))
      throw new Refusal(say("The same entry is waiting to be sent. Is this another one?"), 422, { question: true });
    this.outbox.put(this.#entry.number, values);
  }
}

const radio = (name, value, label, checked) =>
  element("label", { className: "button" }, element("input", { type: "radio", name, value, checked }), word(label));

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
