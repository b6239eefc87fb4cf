// The planning board. The server keeps the draft and judges every edit; this shows its answers.

import { Gantt } from "./gantt.js";
import { Mover } from "./moving.js";
import {
  api,
  banner,
  button,
  byId,
  counted,
  element,
  fill,
  keepPolling,
  onSubmit,
  whenChanged,
  whole,
} from "./page.js";
import * as panels from "./panels.js";

const ZOOM_STEP = 1.5;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const RUNNING = {
  plan: "Planning. The board will show the new plan when it is released.",
  release: "Verifying and releasing the draft…",
  recovery: "The floor has reported scrap or a stop. Planning again…",
};
const FAILED = { plan: "No plan was released.", release: "The draft was not released.", recovery: "Recovery failed." };

const gantt = new Gantt(byId("chart"));
const mover = new Mover(gantt, { send: edit, mayEdit });
let board = null; // as last drawn: the draft, or a proposal
let status = { activity: {}, problem: "" };
let waitingFor = null; // while a request that may change the board is under way: what to say meanwhile
let tab = "orders";
let orderStatus = "All";

function mayEdit() {
  return board !== null && !board.proposal && waitingFor === null && status.activity.running !== "release";
}

// Talking to the server

/** Sends a request about the draft as it is shown, and draws the answer. Throws its refusal. */
async function request(path, values = {}, meanwhile = "") {
  waitingFor = meanwhile;
  drawControls();
  let answer;
  try {
    answer = await api("POST", path, { revision: board.revision, ...values });
  } catch (refusal) {
    if (refusal.status === 409) answer = await api("GET", "board");
    throw refusal;
  } finally {
    waitingFor = null;
    draw(answer ?? { ...board, outcome: null });
  }
}

function showRefusal({ message }) {
  fill(byId("outcome"), element("p", { className: "refusal" }, message));
}

function act(path, values, meanwhile) {
  if (mayEdit()) request(path, values, meanwhile).catch(showRefusal);
}

function edit(edit) {
  act("edit", { edit });
}

async function poll() {
  try {
    const [before, shown] = [status, board];
    status = await api("GET", "status");
    const isIdle = () => board === shown && waitingFor === null && !board?.proposal && !mover.isMoving;
    if (status.stamp !== board?.stamp && isIdle()) {
      const latest = await api("GET", "board");
      if (isIdle()) draw(latest);
    }
    if (before.activity.running === "release" && status.activity.running !== "release" && !status.activity.failed) {
      fill(
        byId("outcome"),
        element("p", { className: "calm" }, `Verified, and released as plan ${parseInt(board.layout.plan, 10)}.`),
      );
      drawLot();
    }
  } catch ({ message }) {
    status = { activity: status.activity, problem: "", lost: message };
  }
  drawControls();
  return status.activity.running ? 500 : 3000;
}

// Drawing

const shape = ({ machine, products, left, right, shots }) => JSON.stringify([machine, products, left, right, shots]);

function draw(answer) {
  const hadFocus = [byId("chart"), byId("lot-panel")].some((part) => part.contains(document.activeElement));
  const [before, wasProposal] = [gantt.selected, board?.proposal ?? null];
  const oldLots = new Set([...gantt.lots.values()].map(shape));
  const { layout, outcome } = (board = answer);
  document.title = `${layout.plant}: planning board`;
  byId("plant").textContent = layout.plant;
  const plan = layout.plan ? `Plan ${parseInt(layout.plan, 10)}` : "No plan yet";
  const edits = board.edits.length ? `, with ${counted(board.edits.length, "edit")} not released` : "";
  byId("about").textContent = `${plan}${edits}. ${layout.horizon}`;
  byId("legend").innerHTML = layout.legend;
  byId("edit-count").textContent = board.edits.length || "";
  fill(byId("figures"), panels.figures(board));
  fill(byId("draft-panel"), panels.draft(board, { send: edit, discard: () => open("discard") }));
  if (outcome) fill(byId("outcome"), panels.outcome(outcome));
  gantt.draw(board);
  if (board.proposal !== wasProposal) gantt.highlight(board.proposal && ((lot) => !oldLots.has(shape(lot))));
  if (outcome?.lot) gantt.select(outcome.lot);
  if (hadFocus) (gantt.selected ?? gantt.lanes.get(before?.machine)?.lots[0])?.button.focus({ preventScroll: true });
  drawControls();
  drawOrders();
  drawLot();
  drawRuns();
}

const planAgain = () => api("POST", "plan").then(pollNow, showRefusal);

function drawControls() {
  const idle = mayEdit();
  const able = {
    undo: board?.edits.length,
    redo: board?.redo,
    release: board?.edits.length && !board.behind,
    down: true,
    enquire: true,
    improve: true,
  };
  for (const [id, isAble] of Object.entries(able)) byId(id).disabled = !(idle && isAble);
  document.body.classList.toggle("busy", waitingFor !== null);
  drawBanners(
    status.activity,
    status.problem,
    status.lost,
    waitingFor || "",
    board?.proposal,
    board?.behind,
    board?.layout.plan === null,
    board?.warnings ?? [],
  );
}

const drawBanners = whenChanged((activity, problem, lost, meanwhile, proposal, isBehind, hasNoPlan, warnings) => {
  const accept = button("Accept", () => request("accept", { proposal }).catch(showRefusal), "button primary");
  const carryOver = button(
    "Carry my edits over",
    () => act("carry-over", {}, "Carrying the edits over…"),
    "button primary",
  );
  const behind =
    "Another plan was released while you were editing. Your draft is kept, but cannot be released as it is.";
  fill(
    byId("banners"),
    lost && banner("error", lost),
    problem &&
      banner("error", `The plant's newest data cannot be read, so the board uses the data before it. ${problem}`),
    activity.failed && banner("error", `${FAILED[activity.failed]} ${activity.error}`),
    warnings.length > 0 &&
      banner(
        "warning",
        warnings.slice(0, 3).join(" ") + (warnings.length > 3 ? ` And ${warnings.length - 3} more.` : ""),
      ),
    isBehind &&
      !proposal &&
      banner(
        "warning",
        behind,
        button("Discard my draft", () => open("discard")),
        carryOver,
      ),
    hasNoPlan &&
      !activity.running &&
      banner("warning", "No plan has been released yet.", button("Plan now", planAgain, "button primary")),
    activity.running && banner("", RUNNING[activity.running]),
    meanwhile && banner("", meanwhile),
    proposal &&
      banner(
        "",
        "This is a proposal. The lots that it leaves alone are pale. Its effect is under the chart.",
        button("Reject", reject),
        accept,
      ),
  );
  if (proposal) accept.focus();
});

async function reject() {
  await api("GET", "board").then(draw, showRefusal);
  if (!board.proposal)
    fill(byId("outcome"), element("p", { className: "lead" }, "The proposal was rejected. The draft is as it was."));
}

/** Only the answer to the latest call of each kind is used, however the network orders them. */
const latestOf = {};
async function latest(path, values) {
  const asked = (latestOf[path] = api("GET", path, { proposal: board.proposal, ...values }).catch(() => null));
  const answer = await asked;
  return asked === latestOf[path] ? answer : null;
}

async function drawOrders() {
  const search = byId("search").value.trim();
  byId("order-count").textContent = board.orders.length ? whole(board.orders.length) : "";
  const orders = search ? await latest("orders", { search }) : board.orders;
  if (!orders || search !== byId("search").value.trim()) return null;
  const filter = async (label) => {
    orderStatus = label;
    await drawOrders();
    byId("orders-panel").querySelector('[aria-pressed="true"]')?.focus();
  };
  fill(
    byId("orders-panel"),
    panels.orders(orders, { isSearch: Boolean(search), only: orderStatus, filter, choose: followOrder }),
  );
  return orders;
}

async function drawLot() {
  const lot = gantt.selected;
  if (!lot)
    return fill(
      byId("lot-panel"),
      element("p", { className: "lead" }, "Click a lot, or choose one with the arrow keys."),
    );
  const detail = tab === "lot" && waitingFor === null && (await latest("lot", { name: lot.lot }));
  if (!detail || lot.lot !== gantt.selected?.lot) return null;
  return fill(
    byId("lot-panel"),
    panels.lot(lot, detail, gantt.shifts, { send: !board.proposal && edit, choose: followOrder }),
  );
}

async function drawRuns(last) {
  const plans = tab === "runs" && (await latest("runs", { last }));
  if (plans)
    fill(byId("runs-panel"), panels.runs(plans, { planAgain, showAll: () => drawRuns(Number.MAX_SAFE_INTEGER) }));
}

function showTab(name) {
  tab = name;
  for (const choice of byId("tabs").children) {
    choice.ariaPressed = String(choice.value === name);
    byId(`${choice.value}-panel`).hidden = choice.value !== name;
  }
  return name === "runs" ? drawRuns() : drawLot();
}

// Finding things

function select(lot) {
  if (!lot) return;
  gantt.select(lot.lot);
  lot.button.focus();
  showTab("lot");
}

const reveal = (lot) => lot?.button.scrollIntoView({ block: "nearest", inline: "nearest" });

function followOrder({ product, due_shift }) {
  reveal(gantt.highlight((lot) => lot.products.includes(product), due_shift));
}

/** Resolves to the first lot that matches. An order stands for its product. */
async function search() {
  const text = byId("search").value.trim().toLowerCase();
  const orders = await drawOrders();
  if (!orders) return null;
  const ordered = new Set(orders.map((order) => order.product));
  const isNamed = (lot) =>
    [lot.lot, lot.die, lot.machine, ...lot.products].some((name) => name.toLowerCase().includes(text));
  const matches = (lot) => isNamed(lot) || lot.products.some((product) => ordered.has(product));
  const first = gantt.highlight(text ? matches : null, text && orders.length === 1 ? orders[0].due_shift : null);
  reveal(first);
  return first;
}

// Dialogs

function open(name) {
  if (name !== "keys" && !mayEdit()) return;
  const dialog = byId(`${name}-dialog`);
  const fields = dialog.querySelector("form")?.elements;
  const [lot, minute] = [gantt.selected, (time) => time.slice(0, 16)];
  const shift = gantt.shiftAt(lot?.left ?? 0);
  if (name === "down") {
    fill(
      fields.machine,
      board.lanes.map(({ machine }) => new Option(machine, machine, false, machine === lot?.machine)),
    );
    [fields.start.value, fields.end.value, fields.reason.value] = [minute(shift.start), minute(shift.end), ""];
  } else if (name === "enquire") {
    fill(
      byId("products"),
      board.layout.products.map((product) => new Option(product, product)),
    );
    fields.product.value = lot?.products[0] ?? fields.product.value;
    fields.due.value ||= minute(gantt.shiftAt(board.layout.frozen + 2).end);
    byId("promised").textContent = "";
  } else if (name === "release") {
    fill(
      byId("release-edits"),
      board.edits.map((label) => element("li", {}, label)),
    );
    fields.note.value = "";
  }
  dialog.showModal();
}

onSubmit(byId("down-dialog"), (fields) => request("edit", { edit: { kind: "down", ...fields } }));
onSubmit(byId("discard-dialog"), () => request("discard"));
onSubmit(byId("release-dialog"), async ({ note }) => {
  status = await api("POST", "release", { revision: board.revision, note });
  drawControls();
  pollNow();
});
onSubmit(byId("enquire-dialog"), async ({ product, quantity, due }, asked) => {
  const [order, answer] = [{ product: product.trim(), quantity: Number(quantity) }, byId("promised")];
  let sentence = "";
  answer.textContent = "Searching…";
  try {
    if (asked === "rush") await request("rush", { ...order, due });
    else sentence = (await api("POST", "promise", order)).answer;
  } finally {
    answer.textContent = sentence;
  }
  return asked !== "rush";
});

// Buttons and keys

const COMMANDS = {
  "zoom-in": () => gantt.zoomTo(gantt.shiftWidth * ZOOM_STEP),
  "zoom-out": () => gantt.zoomTo(gantt.shiftWidth / ZOOM_STEP),
  "zoom-fit": () => gantt.zoomTo(),
  undo: () => act("undo"),
  redo: () => act("redo"),
  improve: () => act("improve", {}, "Searching for a better plan around the locked lots…"),
  ...Object.fromEntries(["down", "enquire", "release", "keys"].map((name) => [name, () => open(name)])),
};
const KEYS = {
  "+": "zoom-in",
  "=": "zoom-in",
  "-": "zoom-out",
  0: "zoom-fit",
  i: "improve",
  d: "down",
  p: "enquire",
  "?": "keys",
};
const LOT_KEYS = {
  l: (lot) => edit({ kind: "lock", lot: lot.lot, locked: !lot.locked }),
  delete: (lot) => edit({ kind: "remove", lot: lot.lot }),
  backspace: (lot) => edit({ kind: "remove", lot: lot.lot }),
  r: (lot) => goToField(lot, "resize"),
  s: (lot) => goToField(lot, "split"),
};

async function goToField(lot, id) {
  gantt.select(lot.lot);
  await showTab("lot");
  byId(id)?.focus();
  byId(id)?.select();
}

/** What a key does where it was pressed, if anything. */
function commandFor({ key, target, shiftKey, ctrlKey, metaKey, altKey }) {
  const [letter, lot] = [key.toLowerCase(), gantt.lotOf(target)];
  if (key === "Escape") return mover.isMoving ? () => mover.cancel() : target.id !== "search" && leave;
  if (key === "Enter" && target.id === "search") return () => search().then(select);
  if (target.matches("input, select") || altKey) return null;
  if (ctrlKey || metaKey) return { z: shiftKey ? COMMANDS.redo : COMMANDS.undo, y: COMMANDS.redo }[letter];
  if (lot && key in ARROWS) {
    const isMoving = shiftKey || mover.isMoving;
    return () => (isMoving ? mover.nudge(lot, ...ARROWS[key]) : select(gantt.neighbour(lot, ...ARROWS[key])));
  }
  if (mover.isMoving) return key === "Enter" && (() => mover.drop());
  if (lot && letter in LOT_KEYS) return () => LOT_KEYS[letter](lot);
  return key === "/" ? () => byId("search").focus() : COMMANDS[KEYS[letter]];
}

/** Back to the chart, with no order followed. */
function leave() {
  if (!byId("search").value && !board.proposal) gantt.highlight(null);
  gantt.selected?.button.focus();
}

document.addEventListener("keydown", (event) => {
  const command = board && event.key && !document.querySelector("dialog[open]") && commandFor(event);
  if (!command) return;
  event.preventDefault();
  command();
});
for (const [id, command] of Object.entries(COMMANDS)) byId(id).addEventListener("click", () => board && command());
for (const choice of byId("tabs").children) choice.addEventListener("click", () => board && showTab(choice.value));
byId("search").addEventListener("input", () => {
  if (!board) return;
  showTab("orders");
  search();
});
byId("chart").addEventListener("click", ({ target }) => {
  const lot = gantt.lotOf(target);
  if (lot) select(lot);
  else leave();
});
byId("chart").addEventListener("focusout", () => mover.isMoving && mover.cancel());

const pollNow = keepPolling(poll);
