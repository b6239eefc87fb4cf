// The floor page's words, numbers and times, in the language chosen on the tablet.

import TRANSLATIONS from "./translations.js";

export const LANGUAGES = { en: "English", ko: "한국어", de: "Deutsch", es: "Español" };
const TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d/;
// The plant's clock has no zone. It is read and written as UTC, so that the tablet's own zone never shifts it.
const MOMENT = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
const SINGULARS = {
  pieces: "piece",
  shots: "shot",
  Teile: "Teil",
  Schüsse: "Schuss",
  piezas: "pieza",
  inyecciones: "inyección",
};

const wished = [localStorage["meltplan.language"], ...navigator.languages.map((tag) => tag.slice(0, 2))];
export let language = wished.find((code) => code in LANGUAGES) ?? "en";

export function chooseLanguage(code) {
  localStorage["meltplan.language"] = language = code;
}

/** Milliseconds on the plant's clock. */
export const instant = (time) => Date.parse(`${time}Z`);
export const number = (value) => Math.round(value).toLocaleString(language);

export function moment(milliseconds) {
  const format = new Intl.DateTimeFormat(language, { ...MOMENT, hourCycle: "h23", timeZone: "UTC" });
  if (language !== "en") return format.format(milliseconds);
  const parts = Object.fromEntries(format.formatToParts(milliseconds).map(({ type, value }) => [type, value]));
  return `${parts.weekday} ${parts.day} ${parts.month} ${parts.hour}:${parts.minute}`; // as on the dispatch list
}

const written = (value) =>
  typeof value === "number" ? number(value) : TIME.test(value) ? moment(instant(value)) : value;

/** A word of the plant's own, such as a reason, stays as it is unless it is a usual one. */
export const word = (text) => TRANSLATIONS[text]?.[language] ?? text;

/** The English `text` in the chosen language, with its {names} filled in. */
export const say = (text, values = {}) =>
  word(text).replace(/\{(\w+)\}( \p{L}+)?/gu, (_, name, next = "") => {
    const unit = values[name] === 1 && SINGULARS[next.trim()];
    return written(values[name]) + (unit ? ` ${unit}` : next);
  });
export const phrase = ({ text, values }) => say(text, values);

/** Translates each element of the page that has `data-say`. */
export function translatePage() {
  document.documentElement.lang = language;
  for (const part of document.querySelectorAll("[data-say]"))
    part.textContent = say((part.dataset.say ||= part.textContent));
}
