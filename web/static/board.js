// The planning board. The server keeps the draft and judges every edit; this shows its answers.

import { Gantt } from "./gantt.js";
import { Mover } from "./moving.js";
import { api, banner, button, byId, counted, element, fill, keepPolling, onSubmit, redraw, whole } from "./page.js";
import * as panels from "./panels.js";

const ZOOM_STEP = 1.5;
const PATIENCE_SECONDS = 20; // for an edit; a search gets longer
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const RUNNING = {
  plan: "Planning. The board will show the new plan when it is released.",
  release: "Verifying and releasing the draft…",
  recovery: "The floor has reported scrap, a stop or a hold. Planning again…",
};
const FAILED = { plan: "No plan was released.", release: "The draft was not released.", recovery: "Recovery failed." };

const gantt = new Gantt(byId("chart"));
const mover = new Mover(gantt, { send: edit, mayEdit });
let board = null; // as last drawn: the draft, or a proposal
let status = { activity: {}, problem: "" };
let waitingFor = null; // while a request that may change the board is under way: what to say meanwhile
let tab = "orders";
let orderStatus = "All";
let followed = null; // the order line whose lots are lit

// There are no accounts, so each browser has a name of its own until the planner types one.
const author = () => localStorage["meltplan.author"];
function sign(name) {
  localStorage["meltplan.author"] = name.trim() || `Planner ${100 + Math.floor(900 * Math.random())}`;
  byId("author").value = author();
}

function mayEdit() {
  return board !== null && !board.proposal && waitingFor === null && status.activity.running !== "release";
}

// Talking to the server

/** Sends a request about the draft as it was shown, and draws the answer. Throws its refusal. */
async function request(path, values = {}, meanwhile = "") {
  waitingFor = meanwhile;
  drawControls();
  try {
    const asked = { revision: board.revision, author: author(), ...values };
    const answer = await api("POST", path, asked, meanwhile ? 6 * PATIENCE_SECONDS : PATIENCE_SECONDS);
    waitingFor = null;
    if (answer.activity) status = answer;
    else draw(answer);
  } catch (refusal) {
    if (refusal.status === 409) await api("GET", "board").then(drawNewer, () => {});
    if (!refusal.status)
      refusal.message = "No answer came. The board will show whether it was done once the server answers.";
    throw refusal;
  } finally {
    waitingFor = null;
    drawControls();
  }
}

const tell = (className, text) => fill(byId("outcome"), element("p", { className }, text));

function showRefusal({ message, status }) {
  if (status === 409)
    byId("outcome").prepend(element("p", { className: "refusal" }, message)); // above the news
  else tell("refusal", message);
}

/** Resolves to whether it was done. */
async function act(path, values, meanwhile) {
  return mayEdit() && request(path, values, meanwhile).then(() => true, showRefusal);
}

function edit(edit) {
  return act("edit", { edit });
}

async function poll() {
  try {
    const shown = board;
    status = await api("GET", "status");
    const isIdle = () => board === shown && waitingFor === null && !board?.proposal && !mover.isBusy;
    if (status.stamp !== board?.stamp && isIdle()) {
      const latest = await api("GET", "board");
      if (isIdle()) drawNewer(latest);
    }
  } catch ({ message }) {
    status = { activity: status.activity, problem: "", lost: message };
  }
  drawControls();
  return status.activity.running ? 500 : 3000;
}

// Drawing

const shape = ({ machine, products, left, right, shots }) => JSON.stringify([machine, products, left, right, shots]);

/** Draws a board that this page's own request has not made, and says what has changed it. */
function drawNewer(answer) {
  const before = board;
  draw(answer);
  if (!before || before.revision === board.revision) return;
  const actions = board.log.filter(({ number }) => number > (before.log.at(-1)?.number ?? 0));
  if (actions.length) fill(byId("outcome"), panels.news(actions));
  else if (before.layout.plan !== board.layout.plan)
    tell("lead", `Plan ${parseInt(board.layout.plan, 10)} has been released.`);
  else tell("lead", "The board has followed the clock, or the plant's newest data.");
}

function draw(answer) {
  const hadFocus = byId("chart").contains(document.activeElement);
  const wasProposal = board?.proposal ?? null;
  const oldLots = new Set([...gantt.lots.values()].map(shape));
  const { layout, outcome } = (board = answer);
  document.title = `${layout.plant}: planning board`;
  byId("plant").textContent = layout.plant;
  const plan = layout.plan ? `Plan ${parseInt(layout.plan, 10)}` : "No plan yet";
  const edits = board.edits.length ? `, with ${counted(board.edits.length, "edit")} not released` : "";
  byId("about").textContent = `${plan}${edits}. ${layout.horizon}`;
  byId("legend").innerHTML = layout.legend;
  if (layout.frozen)
    byId("legend").firstElementChild.append(element("li", {}, element("b", { className: "frozen" }), "Frozen shift"));
  byId("edit-count").textContent = board.edits.length || "";
  byId("undo").title = board.undo ? `${board.undo.label}${board.undo.author && `, by ${board.undo.author}`}` : "";
  byId("redo").title = board.redo ?? "";
  redraw(byId("figures"), panels.figures(board));
  const restore = (action) => act("restore", { action });
  redraw(byId("draft-panel"), panels.draft(board, { send: edit, discard: () => open("discard"), restore }));
  if (outcome) fill(byId("outcome"), panels.outcome(outcome));
  gantt.draw(board);
  if (board.proposal !== wasProposal) gantt.highlight(board.proposal && ((lot) => !oldLots.has(shape(lot))));
  if (outcome?.lot) gantt.select(outcome.lot);
  // If its lot has gone, the focus goes to no other, which the next key might remove.
  if (hadFocus) (gantt.selected?.button ?? byId("chart")).focus({ preventScroll: true });
  drawControls();
  if (board.proposal && board.proposal !== wasProposal) byId("banners").querySelector(".primary").focus();
  drawOrders();
  drawOrder();
  drawLot();
  drawRuns();
}

const planAgain = () => api("POST", "plan").then(pollNow, showRefusal);

function drawControls() {
  const idle = mayEdit();
  const able = {
    undo: board?.undo,
    redo: board?.redo,
    release: board?.edits.length && !board.behind,
    down: true,
    enquire: true,
    improve: true,
  };
  for (const [id, isAble] of Object.entries(able)) byId(id).disabled = !(idle && isAble);
  document.body.classList.toggle("busy", waitingFor !== null);
  drawBanners();
}

function drawBanners() {
  const { activity, problem, lost } = status;
  const { proposal, behind: isBehind, layout, warnings = [] } = board ?? {};
  const accept = button("Accept", () => request("accept", { proposal }).catch(showRefusal), "button primary");
  const carryOver = button(
    "Carry my edits over",
    () => act("carry-over", {}, "Carrying the edits over…"),
    "button primary",
  );
  const behind =
    "Another plan was released while you were editing. Your draft is kept, but cannot be released as it is.";
  redraw(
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
    layout?.plan === null &&
      !activity.running &&
      banner("warning", "No plan has been released yet.", button("Plan now", planAgain, "button primary")),
    activity.running && banner("", RUNNING[activity.running]),
    waitingFor && banner("", waitingFor),
    proposal &&
      banner(
        "",
        "This is a proposal. The lots that it leaves alone are pale. Its effect is under the chart.",
        button("Reject", reject),
        accept,
      ),
  );
}

async function reject() {
  await api("GET", "board").then(draw, showRefusal);
  if (!board.proposal) tell("lead", "The proposal was rejected. The draft is as it was.");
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
  const filter = (label) => {
    orderStatus = label;
    drawOrders();
  };
  const lots = search && !orders.length ? [...gantt.lots.values()].filter((lot) => isNamed(lot, search)) : [];
  const choices = { isSearch: Boolean(search), only: orderStatus, filter, choose: followOrder };
  redraw(byId("orders-panel"), lots.length ? panels.foundLots(lots, select) : panels.orders(orders, choices));
  return orders;
}

/** Lights the lots of the order that is followed. Resolves to the one that casts most of it, or else does most. */
async function drawOrder() {
  const line = followed;
  const asked = line && { name: line.order, line: line.line };
  const detail = line && (await latest("order", { ...asked, why: false }));
  if (!line || line !== followed) return null;
  if (!detail) return void (tab === "order" && !byId("order-panel").hasChildNodes() && showTab("orders"));
  const fixes = (path, { order, line }) => act(path, { order, line }, `Searching for a way to have ${order} sooner…`);
  const back = () => [unfollow(), showTab("orders")];
  const show = (shown, isExplaining) =>
    redraw(
      byId("order-panel"),
      panels.order(shown, gantt, { back, select, fixes: !board.proposal && fixes, isExplaining }),
    );
  const own = new Set(detail.lots.map(({ lot }) => lot));
  if (!board.proposal) gantt.highlight((lot) => own.has(lot.lot), detail.order.due_shift);
  show(detail, true);
  // In a large plant the cause takes seconds of the server, so it is asked for only while it would be seen.
  if (detail.missing && tab === "order") latest("order", asked).then((full) => full && line === followed && show(full));
  const isCast = ({ stage }) => Number(stage === "casting");
  const lots = detail.lots.filter(({ lot }) => lot).toSorted((a, b) => isCast(b) - isCast(a) || b.pieces - a.pieces);
  return gantt.lots.get(lots[0]?.lot);
}

async function drawLot() {
  const lot = gantt.selected;
  if (!lot)
    return redraw(
      byId("lot-panel"),
      element("p", { className: "lead" }, "Click a lot, or choose one with the arrow keys."),
    );
  const detail = tab === "lot" && (await latest("lot", { name: lot.lot }));
  if (!detail || lot.lot !== gantt.selected?.lot) return null;
  const send = (change) => {
    gantt.selected?.button.focus({ preventScroll: true });
    return edit(change);
  };
  return redraw(
    byId("lot-panel"),
    panels.lot(gantt.selected, detail, gantt.shifts, { send: !board.proposal && send, choose: followOrder }),
  );
}

async function drawRuns(last) {
  const plans = tab === "runs" && (await latest("runs", { last }));
  if (plans)
    redraw(byId("runs-panel"), panels.runs(plans, { planAgain, showAll: () => drawRuns(Number.MAX_SAFE_INTEGER) }));
}

function showTab(name) {
  tab = name;
  for (const choice of byId("tabs").children)
    choice.ariaPressed = String(choice.value === (name === "order" ? "orders" : name));
  for (const panel of document.querySelectorAll(".panel")) panel.hidden = panel.id !== `${name}-panel`;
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

async function followOrder(line) {
  followed = line;
  fill(byId("order-panel"));
  showTab("order");
  const lot = await drawOrder();
  reveal(lot);
  return lot;
}

function unfollow() {
  followed = null;
  if (!board.proposal) gantt.highlight(null);
}

function isNamed({ lot, die, machine, products }, text) {
  return [lot, die, machine, ...products].some((name) => name.toLowerCase().includes(text.toLowerCase()));
}

/** Lights the lots that match, and resolves to the first of them and to the orders found. An order stands for its product. */
async function search() {
  const text = byId("search").value.trim();
  const orders = await drawOrders();
  if (!orders) return {};
  const ordered = new Set(orders.map((order) => order.product));
  const matches = (lot) => isNamed(lot, text) || lot.products.some((product) => ordered.has(product));
  const first = gantt.highlight(text ? matches : null, text && orders.length === 1 ? orders[0].due_shift : null);
  reveal(first);
  return { first, lines: text ? orders : [] };
}

/** A search for one order leads to the lot that casts most of it. */
async function goToFound() {
  const { first, lines = [] } = await search();
  const text = byId("search").value.trim().toLowerCase();
  const line =
    lines.find(({ order }) => order.toLowerCase() === text) ??
    (lines.length === 1 && !lines[0].product.toLowerCase().includes(text) && lines[0]);
  select(line ? await followOrder(line) : first);
}

// Dialogs

const seenIn = new Map(); // by dialog: the revision of the draft that it lists, and to which alone it applies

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
    fields.note.value = "";
  }
  listDraft(name);
  dialog.showModal();
}

function listDraft(name) {
  seenIn.set(name, board.revision);
  const warnings = board.warnings.slice(0, 3).map((text) => element("p", { className: "warnings" }, text));
  if (name === "undo") fill(byId("undo-edits"), board.undo && panels.signedEdits([board.undo]));
  if (name === "release" || name === "discard") fill(byId(`${name}-edits`), warnings, panels.contents(board));
}

/** If the draft has changed behind the dialog, nothing is done, and the dialog lists it anew. */
async function requestFrom(name, path, values, meanwhile) {
  try {
    await request(path, { revision: seenIn.get(name), ...values }, meanwhile);
  } catch (refusal) {
    if (refusal.status === 409) listDraft(name);
    throw refusal;
  }
}

onSubmit(byId("down-dialog"), (fields) =>
  requestFrom("down", "edit", { edit: { kind: "down", confirmed: false, ...fields } }),
);
onSubmit(byId("discard-dialog"), () => requestFrom("discard", "discard"));
onSubmit(byId("undo-dialog"), () => requestFrom("undo", "undo"));
onSubmit(byId("release-dialog"), ({ note }) => requestFrom("release", "release", { note }).then(pollNow));
onSubmit(byId("enquire-dialog"), async ({ product, quantity, due, confirmed = false }, asked) => {
  const [order, answer] = [{ product: product.trim(), quantity: Number(quantity) }, byId("promised")];
  let sentence = "";
  answer.textContent = "Searching…";
  try {
    if (asked === "rush") await requestFrom("enquire", "rush", { ...order, due, confirmed }, "Trying the rush order…");
    else sentence = (await api("POST", "promise", order)).answer;
  } finally {
    if (answer.textContent) answer.textContent = sentence; // unless the question has been changed meanwhile
  }
  return asked !== "rush";
});
byId("enquire-dialog").addEventListener("input", () => (byId("promised").textContent = ""));

// Buttons and keys

const COMMANDS = {
  "zoom-in": () => gantt.zoomTo(gantt.shiftWidth * ZOOM_STEP),
  "zoom-out": () => gantt.zoomTo(gantt.shiftWidth / ZOOM_STEP),
  "zoom-fit": () => gantt.zoomTo(),
  undo: () => (board.undo?.author && board.undo.author !== author() ? open("undo") : act("undo")),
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
  delete: remove,
  backspace: remove,
  r: (lot) => goToField(lot, "resize"),
  s: (lot) => goToField(lot, "split"),
};

/** A lot that is out of sight is only brought into it. */
function remove(lot) {
  return gantt.isInView(lot) ? edit({ kind: "remove", lot: lot.lot }) : reveal(lot);
}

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
  if (key === "Enter" && target.id === "search") return goToFound;
  if (target.matches("input, select") || altKey) return null;
  if (ctrlKey || metaKey) return { z: shiftKey ? COMMANDS.redo : COMMANDS.undo, y: COMMANDS.redo }[letter];
  if (target.id === "chart" && key in ARROWS)
    return () => select([...gantt.lots.values()].find((lot) => gantt.isInView(lot)));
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
  if (!byId("search").value) unfollow();
  if (!followed && tab === "order") showTab("orders");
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
  followed = null;
  showTab("orders");
  search();
});
byId("chart").addEventListener("click", ({ target }) => {
  const lot = gantt.lotOf(target);
  if (lot) select(lot);
  else leave();
});
byId("chart").addEventListener("focusout", () => mover.isMoving && mover.cancel());

byId("author").addEventListener("change", ({ target }) => sign(target.value));
sign(author() ?? "");

const pollNow = keepPolling(poll);
