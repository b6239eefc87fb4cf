// Entries wait here, on the tablet, until the server has them. Each keeps its number, so it counts once however often it is sent.

import { api, keepPolling, randomName } from "./page.js";

const PREFIX = "meltplan.entry.";
const PATIENCE_SECONDS = 8;
const RETRY_MS = 3000;

const sender = (localStorage["meltplan.tablet"] ??= randomName());
const read = (number) => JSON.parse(localStorage.getItem(PREFIX + number));
const write = (item) => localStorage.setItem(PREFIX + item.number, JSON.stringify(item));
const nextTurn = () => Number((localStorage["meltplan.turn"] = Number(localStorage["meltplan.turn"] ?? 0) + 1));

/**
 * An item has the entry's `number` and `values`, when it was first `made`, whether it is to be `withdrawn`, and a `state`:
 * waiting, saved, or else questioned or refused, with the server's `answer`.
 */
export class Outbox {
  /** `onChange` is called with an item whenever its state changes. */
  constructor(onChange) {
    this.onChange = onChange;
    this.sendNow = keepPolling(() => this.#sendAll());
  }

  /** The oldest first. Every page of this browser sees the same ones. */
  get items() {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
    return keys.map((key) => read(key.slice(PREFIX.length))).sort((a, b) => a.turn - b.turn);
  }

  put(number, values, withdrawn = false) {
    const made = read(number)?.made ?? Date.now();
    const item = { number, values, withdrawn, made, turn: nextTurn(), state: "waiting" };
    write(item);
    this.onChange(item);
    this.sendNow();
  }

  forget({ number, turn }) {
    if (read(number)?.turn === turn) localStorage.removeItem(PREFIX + number);
  }

  /** In their order, since the last count of shots is the one that holds. */
  async #sendAll() {
    const stuck = new Set();
    for (const item of this.items) {
      if (item.state !== "waiting" || stuck.has(item.values.kind)) continue;
      const verdict = await send(item);
      if (verdict.state === "waiting") stuck.add(item.values.kind);
      if (read(item.number)?.turn !== item.turn) continue; // it was changed meanwhile
      write({ ...item, ...verdict });
      this.onChange({ ...item, ...verdict });
    }
    return RETRY_MS;
  }
}

/** Only an answer about the entry itself settles it. After any other, or none, it is sent again. */
async function send({ number, values, withdrawn, made, turn }) {
  const path = `floor/entries/${number}?${new URLSearchParams({ sender, turn })}`;
  const waited_min = Math.max(Math.floor((Date.now() - made) / 60e3), 0);
  try {
    await api(withdrawn ? "DELETE" : "PUT", path, { confirmed: false, ...values, waited_min }, PATIENCE_SECONDS);
    return { state: "saved" };
  } catch ({ status, answer }) {
    return { state: status !== 422 ? "waiting" : answer.question ? "questioned" : "refused", answer };
  }
}
