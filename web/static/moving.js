// Moving and resizing a lot on the chart, by pointer or by keyboard. Both steer one outline, and then send one edit.

import { clamp } from "./gantt.js";
import { counted, element } from "./page.js";

const SLIP_PIXELS = 4; // a click may move this far
const EDGE_PIXELS = 36; // this near to its edge, the chart scrolls
const NEARLY = 0.25; // of a shift: a lot that is dropped just short of one starts in it

/** Where a lot would go. */
class Outline {
  constructor(gantt, lot) {
    Object.assign(this, { gantt, lot, machine: lot.machine, left: lot.left, shots: lot.shots });
    this.label = element("span", { role: "status" });
    this.bar = element("div", { className: "ghost" }, this.label);
  }

  get right() {
    return this.left + ((this.lot.right - this.lot.left) * this.shots) / this.lot.shots;
  }

  moveTo(machine, left) {
    this.machine = machine;
    this.left = clamp(left, { least: 0, most: this.gantt.shifts.length - NEARLY });
    this.gantt.allowOnly(this.lot.machines);
    const able = this.lot.machines.includes(machine);
    this.#show(
      able
        ? `${machine}, ${this.#shift.label}`
        : `${machine} cannot ${this.lot.step ? "do this step" : "take this die"}`,
    );
  }

  stretchBy(shifts) {
    this.shots = Math.max(Math.round(this.lot.shots * (1 + shifts / (this.lot.right - this.lot.left))), 1);
    this.#show(counted(this.shots, this.lot.unit));
  }

  /** Takes the outline away, and returns the edit that it stood for, if any. */
  finish() {
    this.bar.remove();
    this.gantt.allowOnly(null);
    const { lot, machine, shots } = this;
    if (shots !== lot.shots) return { kind: "resize", lot: lot.lot, shots };
    if (machine === lot.machine && this.left === lot.left) return null;
    // It passes another lot when its leading edge is past that lot's middle.
    const edge = machine === lot.machine && this.left > lot.left ? this.right : this.left;
    const passed = this.gantt.lanes
      .get(machine)
      .lots.filter((other) => other.lot !== lot.lot && other.left + other.right < 2 * edge);
    return { kind: "move", lot: lot.lot, machine, shift: this.#shift.name, place: passed.length };
  }

  get #shift() {
    return this.gantt.shiftAt(this.left + NEARLY);
  }

  #show(text) {
    this.label.textContent = text;
    this.gantt.place(this.bar, this.left, this.right);
    const { track } = this.gantt.lanes.get(this.machine);
    if (this.bar.parentNode !== track) track.append(this.bar);
  }
}

export class Mover {
  #outline = null;
  #grip = null; // where the pointer took hold

  constructor(gantt, { send, mayEdit }) {
    Object.assign(this, { gantt, send, mayEdit });
    gantt.box.addEventListener("pointerdown", (event) => this.#takeHold(event));
    gantt.box.addEventListener("pointermove", (event) => this.#follow(event));
    gantt.box.addEventListener("pointerup", () => this.drop());
    gantt.box.addEventListener("pointercancel", () => this.cancel());
  }

  get isMoving() {
    return this.#outline !== null;
  }

  /** From the moment that a lot is taken hold of. */
  get isBusy() {
    return this.isMoving || this.#grip !== null;
  }

  /** By whole shifts, and by the machines that can take the die. */
  nudge(lot, across, down) {
    if (!this.mayEdit()) return;
    const outline = (this.#outline ??= new Outline(this.gantt, lot));
    const able = [...this.gantt.lanes.keys()].filter((machine) => outline.lot.machines.includes(machine));
    const left = across ? Math.floor(outline.left + NEARLY) + across : outline.left;
    outline.moveTo(able[able.indexOf(outline.machine) + down] ?? outline.machine, left);
    outline.bar.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  drop() {
    const edit = this.cancel();
    if (edit) this.send(edit);
  }

  cancel() {
    const edit = this.#outline?.finish();
    this.#outline = this.#grip = null;
    return edit;
  }

  #takeHold(event) {
    const lot = this.gantt.lotOf(event.target);
    this.cancel();
    if (!lot?.shots || event.button || !this.mayEdit()) return;
    this.#grip = { lot, x: this.#x(event), y: event.clientY, resizes: event.target.tagName === "I" };
    lot.button.setPointerCapture(event.pointerId);
  }

  #follow(event) {
    if (!this.#grip) return;
    const { lot, x, y, resizes } = this.#grip;
    if (!this.#outline && Math.hypot(this.#x(event) - x, event.clientY - y) < SLIP_PIXELS) return;
    this.#outline ??= new Outline(this.gantt, lot);
    this.#scrollAtEdges(event);
    const shifts = (this.#x(event) - x) / this.gantt.shiftWidth;
    if (resizes) return this.#outline.stretchBy(shifts);
    const lanes = [...this.gantt.lanes.values()];
    const lane = lanes.find(({ row }) => event.clientY < row.getBoundingClientRect().bottom) ?? lanes.at(-1);
    this.#outline.moveTo(lane.machine, lot.left + shifts);
  }

  #x(event) {
    return event.clientX + this.gantt.box.scrollLeft;
  }

  #scrollAtEdges({ clientX, clientY }) {
    const { left, right, top, bottom } = this.gantt.box.getBoundingClientRect();
    const push = (at, least, most) => (at - clamp(at, { least: least + EDGE_PIXELS, most: most - EDGE_PIXELS })) / 2;
    this.gantt.box.scrollBy(push(clientX, left + 2 * EDGE_PIXELS, right), push(clientY, top + EDGE_PIXELS / 2, bottom));
  }
}
