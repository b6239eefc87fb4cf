// The words and figures around the chart. Each function gives the contents of one part of the page.

import { lotName } from "./gantt.js";
import { button, counted, element, signed, whole } from "./page.js";
import { stockChart } from "./stock.js";

const FIGURES = {
  on_time: "On time",
  at_risk: "At risk",
  late: "Late",
  short: "Short",
  die_changes: "Die changes",
  cost: "Cost",
};
const COSTS = {
  setup: "die changes and set-ups",
  holding: "stock",
  late: "lateness",
  overtime: "overtime",
  safety: "thin buffers",
  speed: "faster cutting",
};
const CHANGES = {
  late: ["Now late", "short"],
  worse: ["Even later", "late"],
  at_risk: ["Now at risk", "at_risk"],
  better: ["Less late", "on_time"],
  on_time: ["Now on time", "on_time"],
};
const FILES = { "report.html": "Report", "plan.xlsx": "Workbook", "lots.csv": "Lots" };
const ORDERS_AT_A_TIME = 100;

const lead = (text) => element("p", { className: "lead" }, text);
const small = (text, className = "") => element("small", { className }, text);
const badge = (text, kind) => element("span", { className: `status ${kind}` }, text);
const list = (tag, items) =>
  element(
    tag,
    {},
    items.map((item) => element("li", {}, item)),
  );
const tone = (rise) => (Math.round(rise) > 0 ? "worse" : Math.round(rise) < 0 ? "better" : "");
const moved = (figure, rise) =>
  `${figure} ${tone(rise) ? `${rise > 0 ? "up" : "down"} by ${whole(Math.abs(rise))}` : "unchanged"}`;

/** Each with its change from the released plan. */
export function figures({ figures: now, released }) {
  return Object.entries(FIGURES).map(([key, label]) => {
    const rise = now[key] - released[key];
    const change = tone(rise) && small(signed(rise), tone(key === "on_time" ? -rise : rise));
    const value = element("dd", { className: "value" }, whole(now[key]), change);
    return element("div", { id: `figure-${key}`, className: now[key] ? key : "" }, element("dt", {}, label), value);
  });
}

export function outcome({ label, notes, cost, costs, die_changes, runs_changed, orders }) {
  const terms = Object.entries(costs)
    .filter(([, rise]) => tone(rise))
    .map(([term, rise]) => `${COSTS[term] ?? term} ${signed(rise)}`);
  const headline = element(
    "p",
    {},
    element("strong", {}, label),
    element("strong", { className: tone(cost) }, moved("Cost", cost)),
    element("strong", { className: tone(die_changes) }, moved("Die changes", die_changes)),
  );
  const remarks = [
    orders.length === 0 && "No order is earlier or later.",
    ...notes,
    runs_changed > 0 && `${counted(runs_changed, "run")} changed.`,
    terms.length > 0 && `Costs: ${terms.join(", ")}.`,
  ];
  return [
    headline,
    lead(remarks.filter(Boolean).join(" ")),
    Object.entries(CHANGES).map((change) => changedOrders(orders, ...change)),
  ];
}

/** One line, which opens to name them all. */
function changedOrders(orders, change, [heading, kind]) {
  const own = orders.filter((order) => order.change === change);
  const names = own.map((order) => (change === "on_time" ? order.order : `${order.order} (${order.outlook})`));
  const summary = element("summary", {}, badge(`${heading}: ${whole(own.length)}`, kind), " ", names.join(", "));
  return own.length > 0 && element("details", {}, summary);
}

function orderRow(order, choose) {
  const what = order.from_lot ? counted(order.from_lot, "piece") : order.product;
  const parts = [
    element("strong", {}, order.order),
    badge(order.label, order.status),
    small(`${what}, due ${order.due}`),
    small(order.outlook),
  ];
  return element(
    "button",
    { className: "row", key: `${order.order} ${order.line}`, onclick: () => choose(order) },
    parts,
  );
}

/** The lots that a search has found by their own name. */
export function foundLots(lots, select) {
  const row = (lot) =>
    element(
      "button",
      { className: "row", onclick: () => select(lot) },
      element("strong", {}, `Lot ${lot.lot}`),
      small(lot.machine),
      small(`${lotName(lot)}, ${counted(lot.shots, lot.unit)}`),
    );
  return lots.slice(0, ORDERS_AT_A_TIME).map(row);
}

/** Those of the status `only`, if there are any such. */
export function orders(lines, { isSearch, only, filter, choose }) {
  if (!lines.length)
    return isSearch
      ? lead("No order, product, lot or machine matches.")
      : element("p", { className: "calm" }, "No order is late, short or at risk.");
  const groups = Map.groupBy(lines, (order) => order.label);
  const shown = groups.get(only) ?? lines;
  const choice = ([label, own]) =>
    element(
      "button",
      { key: label, ariaPressed: String(own === shown), onclick: () => filter(label) },
      `${label} `,
      small(whole(own.length)),
    );
  const choices = groups.size > 1 && element("div", { className: "choices" }, [["All", lines], ...groups].map(choice));
  return [choices, orderRows(shown, choose)];
}

function orderRows(lines, choose) {
  const rest = lines.slice(ORDERS_AT_A_TIME);
  const more = button(
    `Show more of the other ${whole(rest.length)}`,
    ({ target }) => target.replaceWith(...orderRows(rest, choose)),
    "link",
  );
  return [...lines.slice(0, ORDERS_AT_A_TIME).map((order) => orderRow(order, choose)), ...(rest.length ? [more] : [])];
}

const facts = (named) =>
  element(
    "dl",
    { className: "facts" },
    Object.entries(named).map(([name, fact]) => fact && [element("dt", {}, name), element("dd", {}, fact)]),
  );

function stockOf(stock, ...marks) {
  const key = [
    stock.due.some(Boolean) && "Grey bars are deliveries.",
    stock.buffer.some(Boolean) && "The dashed amber line is the buffer aimed at.",
  ];
  return [
    element("h3", {}, `Stock of ${stock.product}`),
    stockChart(stock, ...marks),
    element("p", { className: "hint" }, key.filter(Boolean).join(" ")),
  ];
}

/** One order line. `fixes` are absent while the draft cannot be edited. */
export function order(detail, gantt, { back, select, fixes, isExplaining }) {
  const { order: line, customer, is_forecast, due_at_customer, owed, missing, ready, lots, stock, why } = detail;
  const isBehind = missing > 0;
  const bars = lots.map(({ lot }) => gantt.lots.get(lot)).filter(Boolean);
  const fix = (text, path, about) =>
    element(
      "div",
      { className: "fix" },
      button(text, () => fixes(path, line)),
      small(about),
    );
  return [
    button("← All orders", back, "link"),
    element("h2", {}, line.order, badge(line.label, line.status)),
    facts({
      [is_forecast ? "Forecast" : "Wants"]: `${counted(owed, "piece")} of ${line.product}`,
      For: customer,
      Due: line.due + (due_at_customer ? `, to arrive by ${due_at_customer}` : ""),
      Missing: isBehind && `${counted(Math.max(missing, 1), "piece")}, when it is due`,
      Ready: ready ?? (isBehind && `Not in this plan: ${line.outlook}`),
    }),
    why && [element("h3", {}, "Why"), element("p", {}, why.cause)],
    isBehind && isExplaining && lead("Working out why…"),
    why?.remedy && [
      element("h3", {}, "What would help"),
      element("p", {}, why.remedy, !why.confirmed && small(" Not confirmed by a search.")),
    ],
    isBehind &&
      fixes && [
        fix("Try to have it sooner", "bring-forward", "Delays no other"),
        fix("Try to put it first", "put-first", "May delay others"),
      ],
    element("h3", {}, "Its path"),
    gantt.hidesRows && element("p", { className: "hint" }, "The chart shows only the rows that can take its lots."),
    element(
      "ol",
      { className: "path" },
      [...Map.groupBy(lots, ({ stage, product }) => `${stage} ${product}`).values()].map((shares) =>
        stage(shares, line.product, (lot) => select(gantt.lots.get(lot))),
      ),
      element("li", {}, element("strong", {}, "Lorry"), " ", small(`due ${line.due}`)),
    ),
    stockOf(stock, bars, gantt.shifts, line.due_shift),
  ];
}

/** The lots of one step, or of the casting. */
function stage(shares, ordered, select) {
  const [{ stage: name, product }] = shares;
  const share = ({ lot, machine, pieces, until, late }) =>
    element(
      lot ? "button" : "div",
      { className: "row", key: lot, onclick: lot && (() => select(lot)) },
      element("span", {}, counted(pieces, "piece"), lot && ` on ${machine}`),
      late ? badge("Late", "late") : element("span"),
      small([lot && `Lot ${lot}`, until && `ready ${until}`].filter(Boolean).join(", "), "whole"),
    );
  const title = name[0].toUpperCase() + name.slice(1) + (product === ordered ? "" : ` (${product})`);
  return element("li", {}, element("strong", {}, title), shares.map(share));
}

/** `send` is absent while the draft cannot be edited. */
export function lot(bar, detail, shifts, { send, choose }) {
  return [
    element("h2", {}, lotName(bar)),
    lead(`Lot ${bar.lot} on ${bar.machine}${bar.locked ? ", locked" : ""}`),
    facts({
      When: detail.when,
      [bar.step ? "Works on" : "Casts"]: `${counted(bar.shots, bar.unit)}, ${whole(detail.good)} good`,
      [bar.step ? "Family" : "Die"]: bar.die + (detail.setup_min ? `, ${whole(detail.setup_min)} min to set up` : ""),
    }),
    element("h3", {}, "Why it is here"),
    list("ul", detail.reasons),
    send &&
      element(
        "div",
        { key: bar.lot },
        element("h3", {}, "Change it"),
        lotForms(bar, shifts, (edit) => send({ ...edit, lot: bar.lot })),
      ),
    detail.stocks.map((stock) => stockOf(stock, [bar], shifts)),
    detail.orders.length > 0 && [element("h3", {}, "Its orders"), orderRows(detail.orders, choose)],
  ];
}

/** The fields have only default values, which the browser keeps apart from what is typed over them. */
function lotForms(bar, shifts, send) {
  const form = (verb, fields, edit) => {
    const onsubmit = (event) => {
      event.preventDefault();
      const values = [...event.target.querySelectorAll("input, select")].map((field) => field.value);
      send(edit(...values)).then((isDone) => isDone && event.target.reset());
    };
    return element("form", { onsubmit }, fields, element("button", { className: "button" }, verb));
  };
  const choice = (ariaLabel, options, chosen) =>
    element(
      "select",
      { ariaLabel },
      options.map(([label, value]) =>
        element("option", { key: value, value, defaultSelected: value === chosen }, label),
      ),
    );
  const shots = (id, ariaLabel, defaultValue) => [
    element("input", { id, ariaLabel, title: ariaLabel, type: "number", min: 1, required: true, defaultValue }),
    small(`${bar.unit}s`),
  ];
  const units = bar.step ? "Pieces" : "Shots";
  const machine = choice(
    "Machine",
    bar.machines.map((name) => [name, name]),
    bar.machine,
  );
  const shift = choice(
    "Shift",
    shifts.map(({ name, label }) => [label, name]),
    shifts[Math.floor(bar.left)].name,
  );
  return [
    form("Move", [machine, shift], (machine, shift) => ({ kind: "move", machine, shift })),
    form("Resize", shots("resize", units, bar.shots), (value) => ({ kind: "resize", shots: Number(value) })),
    form("Split", shots("split", `${units} to split off`, Math.floor(bar.shots / 2)), (value) => ({
      kind: "split",
      shots: Number(value),
    })),
    element(
      "div",
      { className: "buttons" },
      button(bar.locked ? "Unlock" : "Lock", () => send({ kind: "lock", locked: !bar.locked })),
      button("Remove", () => send({ kind: "remove" })),
    ),
  ];
}

function whoAndWhen({ author, time }) {
  const words = [author && `By ${author}`, time].filter(Boolean).join(", ");
  return words && `${words}.`;
}

export const signedEdits = (edits) =>
  list(
    "ol",
    edits.map(({ label, notes, ...edit }) => [label, small([whoAndWhen(edit), ...notes].join(" "))]),
  );

/** All that a release would publish, or a discard throw away. */
export const contents = ({ signed_edits, stops }) => [signedEdits(signed_edits), stops.length > 0 && list("ul", stops)];

/** What others have done since this page last looked. */
export const news = (actions) =>
  actions.map(({ label, author }) => element("p", {}, author && element("strong", {}, author), label));

export function draft(board, { send, discard, restore }) {
  const { edits, bans, rushes, log } = board;
  const row = (key, ...parts) => element("div", { className: "row", key }, parts);
  const ban = ({ product, machine, shifts }) =>
    row(
      `${product} ${machine}`,
      element("span", {}, `${product} on ${machine}, ${counted(shifts, "shift")}`),
      button("Allow", () => send({ kind: "allow", product, machine }), "link"),
    );
  const action = ({ number, label, can_restore, ...done }) =>
    row(
      number,
      element("span", {}, label, " ", small(whoAndWhen(done))),
      can_restore && button("Go back to this", () => restore(number), "link"),
    );
  return [
    edits.length ? contents(board) : lead("No edits. The board shows the released plan."),
    edits.length > 0 && element("div", { className: "buttons" }, button("Discard the draft", discard)),
    rushes.length > 0 && [
      element("h3", {}, "Held for rush orders"),
      lead("A promise leaves these pieces alone, until the order arrives or its date passes."),
      list("ul", rushes),
    ],
    bans.length > 0 && [
      element("h3", {}, "Kept out"),
      lead("Nights do not put a product back where it was taken out."),
      bans.map(ban),
    ],
    log.length > 0 && [element("h3", {}, "Who did what, the latest first"), log.toReversed().map(action)],
  ];
}

export function runs(plans, { planAgain, showAll }) {
  const row = ({ run, as_of, note, cost, late, short, files }, n) => {
    const links = files.map((file) =>
      element("a", { href: `runs/${encodeURIComponent(run)}/${file}`, target: "_blank" }, FILES[file]),
    );
    return element(
      "div",
      { className: "row", key: run },
      element("strong", {}, `Plan ${parseInt(run, 10)}, ${as_of}`),
      n ? element("span") : badge("In force", "on_time"),
      note !== null && element("span", { className: "whole" }, note ? `From the board: ${note}` : "From the board"),
      cost !== null && small(`Cost ${whole(cost)}; ${whole(late)} late, ${whole(short)} short`, "whole"),
      element("span", { className: "whole" }, links),
    );
  };
  const older = parseInt(plans.at(-1)?.run, 10) > 1 && button("Show all", showAll);
  return [plans.map(row), element("div", { className: "buttons" }, button("Plan again now", planAgain), older)];
}
