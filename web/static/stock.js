// A product's stock at the end of each shift, against its buffer and its deliveries.

import { whole } from "./page.js";

const [WIDTH, HEIGHT, LEFT, BELOW] = [312, 84, 46, 16];

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** The times of the `lots` are shaded, and the end of the shift `dueShift` is marked. */
export function stockChart({ product, opening, net, buffer, due }, lots, shifts, dueShift = null) {
  const levels = [opening, ...net];
  const [low, high] = [Math.min(0, ...levels), Math.max(1, ...levels, ...buffer, ...due)];
  const x = (shift) => LEFT + ((WIDTH - LEFT) * shift) / net.length;
  const y = (pieces) => 5 + ((HEIGHT - 5) * (high - pieces)) / (high - low);
  const steps = (values) =>
    values.map((value, shift) => `${shift ? `H${x(shift)}V` : `M${x(0)} `}${y(value)}`).join("");
  const label = (text, across, down, anchor) => shape("text", { x: across, y: down, "text-anchor": anchor }, text);
  const marks = [high, low, 0].filter((pieces, n) => n < 2 || (y(low) - y(0) > 12 && y(0) - y(high) > 12));
  const day = (shift) => shift.label.slice(0, -" 00:00".length);
  const delivery = (pieces, shift) =>
    shape(
      "path",
      { class: "delivery", d: `M${x(shift + 1)} ${y(0)}V${y(pieces)}` },
      shape("title", {}, `${whole(pieces)} due in the shift of ${shifts[shift].label}`),
    );
  return shape(
    "svg",
    { class: "stock", viewBox: `0 0 ${WIDTH} ${HEIGHT + BELOW}`, role: "img", "aria-label": `Stock of ${product}` },
    ...lots.map(({ left, right }) =>
      shape("rect", { class: "when", x: x(left), width: x(right) - x(left), y: 0, height: HEIGHT }),
    ),
    ...due.flatMap((pieces, shift) => (pieces > 0 ? delivery(pieces, shift) : [])),
    shape("path", { class: "deadline", d: dueShift === null ? "" : `M${x(dueShift + 1)} 0V${HEIGHT}` }),
    shape("path", { class: "backlog", d: `${steps(levels.map((level) => Math.min(level, 0)))}V${y(0)}H${x(0)}Z` }),
    shape("path", { class: "zero", d: `M${x(0)} ${y(0)}H${WIDTH}` }),
    shape("path", { class: "buffer", d: buffer.some(Boolean) ? steps([buffer[0], ...buffer]) : "" }),
    shape("path", { class: "net", d: steps(levels) }),
    ...marks.map((pieces) => label(whole(pieces), LEFT - 5, y(pieces) + 3, "end")),
    label(day(shifts[0]), LEFT, HEIGHT + BELOW - 2, "start"),
    label(day(shifts.at(-1)), WIDTH, HEIGHT + BELOW - 2, "end"),
  );
}
