// The page at a machine: what to cast, and three things to enter.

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

const FORMS = {
  shots: { title: "Shots", unit: "All shots in this shift so far" },
  scrap: { title: "Scrap", unit: "Bad pieces" },
  stop: { title: "Stop", unit: "Minutes" },
};
const STOP_REASONS = ["machine fault", "die fault", "no metal", "no operator", "quality"];
const STOP_LENGTHS = { "30 min": 30, "1 h": 60, "4 h": 240, "1 day": 1440 };

const machine = new URLSearchParams(location.search).get("machine");
const dialog = byId("entry");
const fields = dialog.querySelector("form").elements;
let floor = null;
let entry = null; // the one in the dialog. It keeps its number, so that sending it again cannot count it twice

const heading = (text) => element("h2", {}, text);
const strong = (text) => element("strong", {}, text);
const lead = (text) => element("p", { className: "lead" }, text);
const figure = (name, value) =>
  element("div", {}, element("dt", {}, name), element("dd", { className: "value" }, value));

const drawWork = whenChanged((jobs, change, stop) => {
  const now = jobs.find((job) => job.begun);
  const figures = now && [
    figure("Planned this shift", whole(now.shots_this_shift)),
    figure("Entered", now.counted === null ? "–" : whole(now.counted)),
    figure("In later shifts", whole(now.shots - now.shots_this_shift)),
  ];
  const about = now && [
    strong(now.products.join(" + ")),
    lead(`Die ${now.die}, lot ${now.lot}`),
    lead(`Until ${now.end}`),
  ];
  fill(
    byId("now"),
    heading("Now"),
    stop && banner("error", `Stopped: ${stop}`),
    about ?? strong("Nothing to cast"),
    now && element("dl", { className: "figures" }, figures),
  );

  const next = jobs.filter((job) => job !== now).slice(0, 2);
  const nextJob = (job) =>
    element(
      "div",
      { className: "job" },
      strong(job.products.join(" + ")),
      lead(`${counted(job.shots, "shot")}, from ${job.start}`),
    );
  fill(byId("next"), heading("Next"), next.length ? next.map(nextJob) : lead("Nothing more is planned."));

  byId("die-change").hidden = !change;
  if (!change) return;
  const off = change.die_off && change.die_off !== change.die_on ? `${change.die_off} off, ` : "";
  const dies = `${off}${change.die_on} on${change.serviced ? " after its service" : ""}, ${whole(change.minutes)} min`;
  fill(byId("die-change"), heading("Die change"), strong(change.start), lead(dies));
});

const drawEntries = whenChanged((entries) => {
  const row = (made) => {
    const isUnderWay = made.minutes_so_far !== null;
    const runsAgain = () =>
      save(made.entry, { kind: "stop", quantity: made.minutes_so_far, reason: made.reason }).catch(showLost);
    const words = element("div", {}, strong(made.text), lead(made.outcome));
    return element(
      "div",
      { className: "entry" },
      words,
      isUnderWay && button("End the stop", runsAgain),
      button("Change", () => open(made)),
    );
  };
  fill(
    byId("entries"),
    heading("Entered here"),
    entries.length ? entries.map(row) : lead("Nothing in this shift or the last."),
  );
});

const drawChanges = whenChanged((plan, changes) => {
  const lines = changes.length
    ? element(
        "ul",
        {},
        changes.map((change) => element("li", {}, change)),
      )
    : lead("None.");
  fill(byId("changes"), plan && [heading(`Shots changed by plan ${parseInt(plan, 10)}`), lines]);
});

const drawBanners = whenChanged(({ running, failed, error }, lost) => {
  const failure =
    failed === "recovery" && `The entries are saved, but the plan could not be changed. Tell the planner. ${error}`;
  fill(
    byId("banners"),
    lost && banner("error", lost),
    failure && banner("error", failure),
    running && banner("", "Planning again…"),
  );
});

function showLost({ message }) {
  drawBanners({}, message);
}

async function poll() {
  try {
    floor = await api("GET", "floor", { machine });
  } catch (refusal) {
    showLost(refusal);
    return 5000;
  }
  byId("about").textContent = `${floor.clock}, shift ${floor.shift}`;
  byId("work").hidden = false;
  drawWork(floor.jobs, floor.die_change, floor.entries.find((made) => made.minutes_so_far !== null)?.outcome);
  drawEntries(floor.entries);
  drawChanges(floor.plan, floor.changes);
  drawBanners(floor.activity);
  return floor.activity.running ? 1000 : 15000;
}

/** For a new entry, `made` has only its kind. */
function open(made) {
  const { kind, quantity = "", reason, product, shift } = made;
  const number =
    made.entry ??
    Array.from(crypto.getRandomValues(new Uint32Array(2)), (part) => part.toString(16).padStart(8, "0")).join("");
  entry = { number, kind, choices: floor.choices };
  byId("entry-title").textContent = made.entry ? `Correct: ${made.text}` : `${FORMS[kind].title} on ${machine}`;
  byId("unit").textContent = FORMS[kind].unit;
  fields.quantity.value = quantity;
  fields.quantity.dataset.untouched = "yes";
  byId("withdraw").hidden = !made.entry;
  byId("of").hidden = kind === "stop";
  byId("lengths").hidden = kind !== "stop";
  byId("reasons").hidden = kind === "shots";
  offerRuns(product ?? floor.jobs.find((job) => job.begun)?.products[0], shift ?? floor.shift);
  const reasons = new Set([...(kind === "stop" ? STOP_REASONS : floor.reasons), reason || "other", "other"]);
  const choice = (value) =>
    element(
      "label",
      { className: "button" },
      element("input", { type: "radio", name: "reason", value, checked: value === reason }),
      value,
    );
  fill(byId("reasons"), element("legend", {}, "Reason"), [...reasons].map(choice));
  dialog.showModal();
}

function offerRuns(product, shift) {
  const group = (label, test) => {
    const option = (choice, n) =>
      test(choice) && new Option(choice.product + (choice.this_shift ? "" : ", last shift"), n);
    const options = entry.choices.map(option).filter(Boolean);
    return options.length > 0 && element("optgroup", { label }, options);
  };
  fill(
    fields.run,
    group("Planned", (choice) => choice.planned),
    group("Not planned", (choice) => !choice.planned),
  );
  const chosen = entry.choices.findIndex((choice) => choice.product === product && choice.shift === shift);
  if (chosen >= 0) fields.run.value = chosen;
}

/** The first key replaces a number that is being corrected. */
function press(key) {
  const typed = fields.quantity.dataset.untouched && key !== "←" ? "" : fields.quantity.value;
  fields.quantity.value = { C: "", "←": typed.slice(0, -1) }[key] ?? (typed + key).replace(/^0(?=\d)/, "").slice(0, 6);
  delete fields.quantity.dataset.untouched;
}

async function save(number, values) {
  await api("PUT", `floor/entries/${number}`, { machine, ...values }).catch(({ message }) => {
    throw new Error(`Not saved. ${message}`);
  });
  byId("entries").prepend(lead("Saved."));
  pollNow();
}

onSubmit(dialog, ({ quantity, run, reason = "" }) => {
  const { product, shift } = entry.choices[run] ?? {};
  const details = { shots: { product, shift }, scrap: { product, shift, reason }, stop: { reason } }[entry.kind];
  return save(entry.number, { kind: entry.kind, quantity: Number(quantity), ...details });
});

byId("withdraw").addEventListener("click", async () => {
  try {
    await api("DELETE", `floor/entries/${entry.number}`);
    dialog.close();
    pollNow();
  } catch ({ message }) {
    dialog.querySelector(".refusal").textContent = message;
  }
});

async function offerMachines() {
  const link = (name) =>
    element("a", { className: "button", href: `floor?${new URLSearchParams({ machine: name })}` }, name);
  fill(byId("machines"), (await api("GET", "floor/machines")).map(link)).hidden = false;
}

const lengthButton = ([label, minutes]) => button(label, () => (fields.quantity.value = minutes));
fill(
  byId("keypad"),
  [..."123456789C0←"].map((key) => button(key, () => press(key))),
);
fill(byId("lengths"), element("legend", {}, "For about how long?"), Object.entries(STOP_LENGTHS).map(lengthButton));
for (const choice of byId("enter").children) choice.addEventListener("click", () => open({ kind: choice.value }));

const pollNow = machine === null ? null : keepPolling(poll);
if (machine === null) {
  offerMachines().catch(showLost);
} else {
  document.title = byId("title").textContent = machine;
  byId("other").hidden = false;
}
