/** The server composes its sentences in English. A German page shows each in German, or else whole in English. */

import { el } from "./dom.js";
import { language, locale } from "./language.js";

const german = language === "de" ? await import("./server-german/translate.js").catch(() => null) : null;
let timeZone = "UTC";
const translate = german?.translatorFor(locale, () => timeZone);

export function showTimesIn(zone) {
  timeZone = zone;
}

/** Null on an English page, and for a text that no template of that table fits. */
export const translated = (text, table = "sentence") => (text && translate?.(table, text)) || null;
export const translatedSentence = (text) => translated(text)?.replace(/[^.?]$/, "$&.") ?? null;
export const english = (text) => el("span", { lang: "en" }, text);
export const sentence = (text) => translatedSentence(text) ?? english(text);

/** The field is named as the forms name it. */
function translatedFault({ field, cause }) {
  const text = translatedSentence(cause);
  return text && `${translated(field, "field") ?? field}: ${text}`;
}

export const fault = (each) => translatedFault(each) ?? english(`${each.field}: ${each.cause}`);

export function translatedRefusal({ detail, errors = [] }) {
  const texts = errors.length ? errors.map(translatedFault) : [translatedSentence(detail)];
  return texts.includes(null) ? null : texts.join(" ");
}
