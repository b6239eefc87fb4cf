// The page at a machine or a station: what to make, and four things to enter. It goes on working with no network.

import { EntryForm, isStation, shiftAt, title, workName } from "./floor-form.js";
import {
  chooseLanguage,
  instant,
  language,
  LANGUAGES,
  moment,
  number,
  phrase,
  say,
  translatePage,
} from "./language.js";
import { Outbox } from "./outbox.js";
import { api, banner, button, byId, element, fill, keepPolling, redraw } from "./page.js";

const PATIENCE_SECONDS = 20;
const SECOND_TAP_MS = 600; // so long after a dialog closes, a tap is taken to be meant for it still

const machine = new URLSearchParams(location.search).get("machine");
const KEPT = `meltplan.floor.${machine ?? ""}`;
// The server's last answer, and when it came by the tablet's clock. With no machine chosen, it lists them.
let { floor, received } = JSON.parse(localStorage.getItem(KEPT)) ?? {};
let trouble = null; // why the last request for it failed

const outbox = new Outbox((item) => {
  if (item.state === "saved") pollNow();
  if (isUnsettled(item) && !document.querySelector("dialog[open]")) showVerdict(item);
  draw();
});
const form = new EntryForm(outbox);

const minutesSince = (milliseconds) => Math.max(Math.floor((Date.now() - milliseconds) / 60e3), 0);
const plantTime = () => instant(floor.time) + Math.max(Date.now() - received, 0);
const isUnsettled = ({ state }) => state === "questioned" || state === "refused";
const inWords = (answer) => (answer.phrase ? phrase(answer.phrase) : answer.detail);
const heading = (text) => element("h2", {}, text);
const strong = (text) => element("strong", {}, text);
const lead = (text) => element("p", { className: "lead" }, text);
const badge = (text, kind) => element("span", { className: `status ${kind}` }, text);
const figure = (name, value) =>
  element("div", {}, element("dt", {}, name), element("dd", { className: "value" }, value));

function draw() {
  drawState();
  if (!floor) return;
  if (machine === null) return drawMachines();
  const [now, rows] = [plantTime(), entryRows()];
  const shift = floor.shifts[shiftAt(floor, now)].name;
  byId("about").textContent = say("{time}, shift {shift}", { time: moment(now), shift });
  byId("work").hidden = false;
  [byId("enter").firstElementChild.hidden, byId("pieces").hidden] = [isStation(floor), !isStation(floor)];
  drawJobs(
    now,
    shift === floor.shift,
    rows.find((row) => row.minutesSoFar !== null),
  );
  drawDieChange(floor.die_change);
  const entries = rows.length ? rows.map(entryRow) : lead(say("Nothing in this shift or the last."));
  redraw(byId("entries"), heading(say("Entered here")), entries);
  const changes = floor.change_phrases.map((change) => element("li", {}, phrase(change)));
  const plan = { plan: parseInt(floor.plan, 10) };
  const changed =
    floor.plan &&
    heading(isStation(floor) ? say("Pieces changed by plan {plan}", plan) : say("Shots changed by plan {plan}", plan));
  redraw(byId("changes"), changed, changed && (changes.length ? element("ul", {}, changes) : lead(say("None."))));
}

function drawState() {
  const waiting = outbox.items.filter(({ state }) => state === "waiting").length;
  const unsettled = outbox.items.filter(isUnsettled);
  redraw(
    byId("unsent"),
    waiting > 0 && badge(say("Waiting to be sent: {count}", { count: waiting }), "late"),
    unsettled.length > 0 &&
      button(say("Not saved: {count}", { count: unsettled.length }), () => showVerdict(unsettled[0]), "status short"),
  );
  const { activity = {}, problem, time } = floor ?? {};
  const offline = time
    ? say("No connection. Entries wait on this tablet. The plan is as it was at {time}.", { time })
    : say("No connection.");
  const failure = say("The entries are saved, but the plan could not be changed. Tell the planner.");
  const badData = say("This is the released plan, but some of the plant's data cannot be read. Tell the planner.");
  redraw(
    byId("banners"),
    trouble && (trouble.answer?.detail ? banner("error", inWords(trouble.answer)) : banner("warning", offline)),
    activity.failed === "recovery" && banner("error", `${failure} ${activity.error}`),
    problem && activity.failed !== "recovery" && banner("warning", `${badData} ${problem.split("\n")[0]}`),
    activity.running && !trouble && banner("", say("Planning again…")),
  );
}

function drawMachines() {
  const link = (name) =>
    element("a", { className: "button", href: `floor?${new URLSearchParams({ machine: name })}` }, name);
  const { machines = floor, stations = [] } = floor; // an earlier release kept the machines alone
  const titles = stations.length > 0 ? [heading(say("Machines")), heading(say("Stations"))] : [];
  redraw(byId("machines"), titles[0], machines.map(link), titles[1], stations.map(link));
  byId("machines").hidden = false;
}

/** The figures are of the shift in which the server last answered, so they show only while that lasts. */
function drawJobs(now, isSameShift, stop) {
  const jobs = floor.jobs.filter((job) => instant(job.end_time) > now);
  const running = jobs.find((job) => instant(job.start_time) <= now);
  const figures = running &&
    isSameShift && [
      figure(say("Planned this shift"), number(running.shots_this_shift)),
      figure(say("Entered"), running.counted === null ? "–" : number(running.counted)),
      figure(say("In later shifts"), number(running.shots - running.shots_this_shift)),
    ];
  const about = running && [
    strong(workName(floor, running)),
    lead(running.step ? say("Lot {lot}", running) : say("Die {die}, lot {lot}", running)),
    lead(say("Until {end}", { end: running.end_time })),
  ];
  redraw(
    byId("now"),
    heading(say("Now")),
    stop &&
      banner(
        "error",
        say("Stopped: {times}", { times: stop.state === "saved" && stop.outcome ? stop.outcome : title(stop.values) }),
      ),
    about ?? strong(isStation(floor) ? say("Nothing to do") : say("Nothing to cast")),
    figures && element("dl", { className: "figures" }, figures),
  );

  const next = jobs.filter((job) => job !== running).slice(0, 2);
  const nextJob = (job) => {
    const facts = { shots: job.shots, start: job.start_time };
    const amount = job.step ? say("{shots} pieces, from {start}", facts) : say("{shots} shots, from {start}", facts);
    return element("div", { className: "job" }, strong(workName(floor, job)), lead(amount));
  };
  redraw(byId("next"), heading(say("Next")), next.length ? next.map(nextJob) : lead(say("Nothing more is planned.")));
}

function drawDieChange(change) {
  byId("die-change").hidden = !change;
  if (!change) return;
  const [off, on] = [{ die: change.die_off }, { die: change.die_on }];
  const parts = [
    off.die && off.die !== on.die && say("{die} off", off),
    change.serviced ? say("{die} on after its service", on) : say("{die} on", on),
    say("{minutes} min", change),
  ];
  const [what, words] = isStation(floor) ? [say("Set-up"), [on.die, parts.at(-1)]] : [say("Die change"), parts];
  const when = strong(moment(instant(change.start_time)));
  redraw(byId("die-change"), heading(what), when, lead(words.filter(Boolean).join(", ")));
}

// Entries

/** What this tablet holds, the newest first, and then what the server has. A refused correction leaves both. */
function entryRows() {
  const own = outbox.items.filter(({ values }) => values.machine === machine).reverse();
  const sofar = (minutes, { kind, quantity }) =>
    kind === "stop" && minutes !== null && minutes < quantity ? minutes : null;
  const saved = floor.entries.map(
    ({ entry, kind, quantity, product, shift, step, days, reason, minutes_so_far, outcome_phrases }) => ({
      number: entry,
      values: {
        kind,
        machine,
        quantity,
        ...(kind !== "stop" && { product, ...(step && { step }), ...(kind === "hold" ? { days } : { shift }) }),
        ...(kind !== "shots" && { reason }),
      },
      state: "saved",
      outcome: outcome_phrases.map(phrase).join("; "),
      minutes: minutes_so_far === null ? null : minutes_so_far + minutesSince(received),
    }),
  );
  const held = own.map((item) => {
    const known = saved.find((row) => row.number === item.number);
    const minutes = item.withdrawn || isUnsettled(item) ? null : known ? known.minutes : minutesSince(item.made);
    const waits = item.withdrawn
      ? item.values.kind === "hold"
        ? say("It will be released.")
        : say("It will be deleted.")
      : item.state === "waiting" && say("It is kept on this tablet until the server has it.");
    return { ...item, minutes, outcome: item.answer?.detail ? inWords(item.answer) : waits || "" };
  });
  const isReplaced = (row) => own.some((item) => item.number === row.number && !isUnsettled(item));
  const rows = [
    ...held.filter((row) => !(row.withdrawn && row.state === "saved")),
    ...saved.filter((row) => !isReplaced(row)),
  ];
  return rows.map((row) => ({ ...row, minutesSoFar: sofar(row.minutes, row.values) }));
}

function entryRow(row) {
  const { number, values, state, outcome, minutesSoFar } = row;
  const mark = { saved: badge(say("Saved"), "on_time"), waiting: badge(say("Waiting"), "late") }[state];
  const runsAgain = () => outbox.put(number, { ...values, quantity: minutesSoFar });
  const change = () => (isUnsettled(row) ? showVerdict(row) : form.open(row, floor, plantTime()));
  return element(
    "div",
    { className: "entry", key: `${number} ${isUnsettled(row)}` },
    element("div", {}, mark ?? badge(say("Not saved"), "short"), " ", strong(title(values)), lead(outcome)),
    minutesSoFar !== null && button(say("End the stop"), runsAgain),
    values.kind === "hold" &&
      !row.withdrawn &&
      !isUnsettled(row) &&
      button(say("Release"), () => outbox.put(number, values, true)),
    button(say("Change"), change),
  );
}

/** Says that an entry was questioned or refused, and offers what can be done about it. */
function showVerdict(item) {
  const { number, values, state, answer } = item;
  const choice = (text, action, kind = "") =>
    button(
      text,
      () => {
        byId("verdict").close();
        action();
        draw();
      },
      `button ${kind}`,
    );
  const isHere = floor && values.machine === machine;
  fill(
    byId("verdict"),
    element(
      "h2",
      { id: "verdict-title" },
      `${say("Not saved")}: ${title(values)}${isHere ? "" : ` (${values.machine})`}`,
    ),
    element("p", { className: "refusal" }, inWords(answer)),
    element(
      "div",
      { className: "buttons" },
      choice(say("Later"), () => {}),
      choice(say("Discard"), () => outbox.forget(item)),
      state === "questioned" && choice(say("Yes, save it"), () => outbox.put(number, { ...values, confirmed: true })),
      isHere && choice(say("Change"), () => form.open(item, floor, plantTime()), "primary"),
    ),
  ).showModal();
}

async function poll() {
  const known = outbox.items.filter(({ state }) => state === "saved"); // the answer will have these
  try {
    const get = (path) => api("GET", path, { machine }, PATIENCE_SECONDS);
    const list = async () => ({ machines: await get("floor/machines"), stations: await get("floor/stations") });
    floor = await (machine === null ? list() : get("floor"));
    [received, trouble] = [Date.now(), null];
    localStorage.setItem(KEPT, JSON.stringify({ floor, received }));
    for (const item of known) outbox.forget(item);
  } catch (refusal) {
    trouble = refusal;
  }
  draw();
  return trouble ? 5000 : floor.activity?.running ? 1000 : 15000;
}

function showInLanguage() {
  translatePage();
  byId("translated").hidden = language === "en";
  document.title = byId("title").textContent = machine ?? say("Which machine?");
  draw();
}

for (const choice of byId("enter").children)
  choice.addEventListener("click", () => form.open({ values: { kind: choice.value, machine } }, floor, plantTime()));
byId("entry").addEventListener("close", () => {
  document.body.classList.add("settling");
  setTimeout(() => document.body.classList.remove("settling"), SECOND_TAP_MS);
});
fill(
  byId("language"),
  Object.entries(LANGUAGES).map(([code, name]) => new Option(name, code, false, code === language)),
);
byId("language").addEventListener("change", ({ target }) => {
  chooseLanguage(target.value);
  showInLanguage();
});
byId("other").hidden = machine === null;
showInLanguage();

const pollNow = keepPolling(poll);
addEventListener("online", () => [outbox.sendNow(), pollNow()]);
addEventListener("storage", draw);
// Browsers offer this only over HTTPS, or to a server on the same computer.
navigator.serviceWorker
  ?.register(new URL("floor-worker.js", location.origin + location.pathname), { scope: "floor" })
  .catch(() => {});
