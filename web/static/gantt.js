// The chart. The server draws its bars, with the report's template; this lays a button over each lot.

import { counted, element } from "./page.js";

const SHIFT_WIDTH = { least: 8, legible: 38, most: 480 }; // pixels
const LANE_HEIGHT = { least: 28, most: 56 };
const MANY_LANES = 20;
const AROUND_LANES = 216; // the heights of the chart's head, its legend, and the outcome under it

export class Gantt {
  lanes = new Map(); // by machine: its row, its track, and its lots in order
  lots = new Map(); // by name: what the server says of it, with its machine and its button
  selected = null;
  #frame = "";
  #matches = null;
  #due = null;

  constructor(box) {
    this.box = box;
  }

  draw({ layout, lanes }) {
    if (layout.frame !== this.#frame) this.#drawFrame(layout, lanes);
    for (const lane of lanes) {
      const drawn = this.lanes.get(lane.machine);
      const state = JSON.stringify(lane);
      if (state === drawn.state) continue;
      drawn.state = state;
      drawn.lots = lane.lots.map((lot) =>
        this.#withButton({ ...lot, machine: lane.machine, unit: lane.is_station ? "piece" : "shot" }),
      );
      drawn.track.innerHTML = lane.html; // the template has escaped every name
      drawn.track.append(...drawn.lots.map((lot) => lot.button));
    }
    this.lots = new Map([...this.lanes.values()].flatMap((lane) => lane.lots.map((lot) => [lot.lot, lot])));
    // A new lot's name can pass to another lot, so the selection goes only with its products.
    const isSame = String(this.lots.get(this.selected?.lot)?.products) === String(this.selected?.products);
    this.select(isSame ? this.selected?.lot : null);
    this.box.style.setProperty("--frozen", layout.frozen);
    this.box.querySelectorAll(".shifts th").forEach((head, n) => head.classList.toggle("frozen", n < layout.frozen));
    this.highlight(this.#matches, this.#due);
  }

  #drawFrame(layout, lanes) {
    const isFirst = !this.#frame;
    this.shifts = layout.shifts;
    this.box.innerHTML = this.#frame = layout.frame;
    const rows = this.box.querySelectorAll("tbody tr");
    this.lanes = new Map(
      lanes.map(({ machine }, n) => [machine, { machine, row: rows[n], track: rows[n].querySelector(".lane") }]),
    );
    rows[lanes.findIndex((lane) => lane.is_station)]?.classList.add("first-station");
    const height = clamp((this.box.parentNode.clientHeight - AROUND_LANES) / lanes.length, LANE_HEIGHT);
    this.box.style.setProperty("--lane-height", `${Math.floor(height)}px`);
    if (isFirst) this.zoomTo(Math.max(this.#fittingWidth, SHIFT_WIDTH.legible * 1.3));
  }

  #withButton(lot) {
    const about = `${lotName(lot)}: ${counted(lot.shots, lot.unit)} on ${lot.machine}${lot.locked ? ", locked" : ""}`;
    const title = `${about}\nLot ${lot.lot}, from the shift of ${this.shiftAt(lot.left).label}`;
    lot.button = element(
      "button",
      { className: lot.locked ? "lot locked" : "lot", title, ariaLabel: title, tabIndex: -1 },
      element("i"),
    );
    lot.button.dataset.lot = lot.lot;
    this.place(lot.button, lot.left, lot.right);
    return lot;
  }

  /** `left` and `right` count shifts. */
  place(bar, left, right) {
    bar.style.left = `${(100 * left) / this.shifts.length}%`;
    bar.style.width = `${(100 * (right - left)) / this.shifts.length}%`;
  }

  shiftAt(position) {
    return this.shifts[clamp(Math.floor(position), { least: 0, most: this.shifts.length - 1 })];
  }

  lotOf(target) {
    return this.lots.get(target.closest(".lot")?.dataset.lot);
  }

  isInView({ button }) {
    const [own, box] = [button.getBoundingClientRect(), this.box.getBoundingClientRect()];
    const [left, top, bottom] = [box.left + this.#namesWidth, Math.max(box.top, 0), Math.min(box.bottom, innerHeight)];
    return own.right > left && own.left < box.right && own.bottom > top && own.top < bottom;
  }

  /** The chart is one stop for the Tab key: the selected lot, or else the first. */
  select(name) {
    for (const old of this.box.querySelectorAll('.lot[tabindex="0"]'))
      Object.assign(old, { tabIndex: -1, ariaPressed: null });
    this.selected = this.lots.get(name) ?? null;
    const stop = this.selected ?? this.lots.values().next().value;
    if (stop) Object.assign(stop.button, { tabIndex: 0, ariaPressed: String(stop === this.selected) });
  }

  /** The next lot on the machine, or the nearest in time on the next machine that has any. */
  neighbour(lot, across, down) {
    const own = this.lanes.get(lot.machine).lots;
    if (across) return own[own.indexOf(lot) + across];
    const lanes = [...this.lanes.values()].filter((lane) => lane.lots.length && !lane.row.hidden);
    const distance = (other) => Math.abs(other.left + other.right - lot.left - lot.right);
    const others = lanes[lanes.findIndex((lane) => lane.lots === own) + down]?.lots ?? [];
    return others.toSorted((a, b) => distance(a) - distance(b))[0];
  }

  /** Fades the lots that do not match, marks the end of the shift `due`, and returns the earliest match. */
  highlight(matches, due = null) {
    [this.#matches, this.#due] = [matches, due];
    for (const line of this.box.querySelectorAll(".due")) line.remove();
    for (const lot of this.lots.values()) lot.button.classList.toggle("faded", Boolean(matches) && !matches(lot));
    for (const { track } of due === null ? [] : this.lanes.values()) {
      this.place(track.appendChild(element("div", { className: "due" })), due + 1, due + 1);
    }
    const found = matches ? [...this.lots.values()].filter(matches) : [];
    // In a large plant, an order's lots are many rows apart. Only the rows that can take them are then shown.
    const able = new Set(due !== null && this.lanes.size > MANY_LANES ? found.flatMap((lot) => lot.machines) : []);
    for (const { machine, row } of this.lanes.values()) row.hidden = able.size > 0 && !able.has(machine);
    return found.toSorted((a, b) => a.left - b.left)[0];
  }

  /** Greys every machine but these; or none. */
  allowOnly(machines) {
    for (const { machine, row } of this.lanes.values())
      row.classList.toggle("unable", machines?.includes(machine) === false);
  }

  /** The time at the left edge stays there. */
  zoomTo(width = this.#fittingWidth) {
    const first = this.box.scrollLeft / (this.shiftWidth ?? 1);
    this.shiftWidth = clamp(width, SHIFT_WIDTH);
    this.box.style.setProperty("--shift-width", `${this.shiftWidth}px`);
    this.box.classList.toggle("narrow", this.shiftWidth < SHIFT_WIDTH.legible);
    this.box.scrollLeft = first * this.shiftWidth;
  }

  get hidesRows() {
    return [...this.lanes.values()].some(({ row }) => row.hidden);
  }

  get #fittingWidth() {
    return (this.box.clientWidth - this.#namesWidth - 1) / this.shifts.length;
  }

  get #namesWidth() {
    return parseFloat(getComputedStyle(this.box).getPropertyValue("--names"));
  }
}

export const lotName = ({ products, step, machine }) =>
  products.join(" + ") + (step && step !== machine ? `, ${step}` : "");
export const clamp = (value, { least, most }) => Math.min(Math.max(value, least), most);
