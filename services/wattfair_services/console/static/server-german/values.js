/** The kinds of value in the server's sentences. Each function gives null for a text that is not of its kind. */

const LONGEST_NAME = 200;
const NUMBER = /^-?(?:\d{1,3}(?:,\d{3}){1,5}|\d{1,18})(?:\.(\d{1,20}))?$/;
const MOMENT = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:Z|[+-]\d\d:\d\d)$/;
const DAY = { day: "numeric", month: "short", year: "numeric" };
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };

const ifLike = (pattern, show = (text) => text) => (text) => (pattern.test(text) ? show(text) : null);

/** `timeZone` is a function, since it changes with the market. */
export function valuesIn(locale, timeZone) {
  /** Intl gets the digits as text, so nothing is rounded. */
  function number(text, style) {
    const found = NUMBER.exec(text);
    if (!found) return /^-?\d(\.\d+)?e[+-]\d+$/.test(text) ? text : null;
    const decimals = found[1]?.length ?? 0;
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, useGrouping: text.includes(",") };
    return new Intl.NumberFormat(locale, { ...digits, ...style }).format(text.replaceAll(",", ""));
  }

  function dated(iso, options) {
    const seconds = /:\d\d:(?!00)\d\d/.test(iso) && { second: "2-digit" };
    return Number.isNaN(Date.parse(iso)) ? null : new Date(iso).toLocaleString(locale, { timeZone: "UTC", ...options, ...seconds });
  }

  return {
    // What users wrote is never changed.
    text: (text) => text,
    name: (text) => (text.length <= LONGEST_NAME ? text : null),
    word: ifLike(/^\S+$/),
    quoted: ifLike(/^(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")$/, (text) => `„${text.slice(1, -1)}“`),
    shellQuoted: ifLike(/^(?:[^']|'"'"')+$/, (text) => text.replaceAll(`'"'"'`, "'")),
    // A file, sheet, meter or field. Words in lower case are more likely a sentence that has no template.
    source: (text) => (text.length > LONGEST_NAME || /: |[a-z]{2}\. [A-Z]/.test(text) || /^[A-Z]?[a-z']+ [a-z]+ [^.]*$/.test(text) ? null : text),

    number: (text) => number(text),
    index: ifLike(/^\d{1,9}$/, (text) => String(Number(text) + 1)),
    money: ifLike(/^\S+ [A-Z]{3}$/, (text) => number(text.slice(0, -4), { style: "currency", currency: text.slice(-3) })),
    day: ifLike(/^\d{4}-\d\d-\d\d$/, (text) => dated(text, DAY)),
    moment: ifLike(MOMENT, (text) => dated(text, { ...DAY, ...CLOCK, timeZone: timeZone(), timeZoneName: "short" })),
    wallClock: ifLike(/^\d{4}-\d\d-\d\d \d\d:\d\d$/, (text) => dated(`${text.replace(" ", "T")}Z`, { ...DAY, ...CLOCK })),

    finished: (text, read) => (text.endsWith(".") ? read("sentence", text) : null),
  };
}
