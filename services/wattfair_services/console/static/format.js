import { locale, nounFor, t } from "./language.js";

const plain = new Intl.NumberFormat(locale, { maximumFractionDigits: 3 });

export const decimal = (value) => plain.format(value);
export const kwh = (value) => `${decimal(value)}\u00a0kWh`;
export const count = (amount, noun) => `${decimal(amount)} ${nounFor(amount, noun)}`;
export const percent = (share) => Number((share * 100).toFixed(7));
export const percentText = (share) => new Intl.NumberFormat(locale, { style: "percent" }).format(share);
export const addDays = (day, days) => new Date(Date.parse(day) + days * 86_400_000).toISOString().slice(0, 10);

export function fileSize(bytes) {
  const [unit, size] = bytes < 1e6 ? ["kB", 1e3] : ["MB", 1e6];
  return `${decimal(Math.round(bytes / size))}\u00a0${unit}`;
}

function daysIn(timeZone) {
  const days = new Intl.DateTimeFormat("en", { timeZone, year: "numeric", month: "2-digit", day: "2-digit" });
  return (moment) => {
    const part = Object.fromEntries(days.formatToParts(new Date(moment)).map((each) => [each.type, each.value]));
    return `${part.year.padStart(4, "0")}-${part.month}-${part.day}`;
  };
}

/** The first moment of a day in a time zone. It is searched for, because a change of clocks may skip midnight. */
export function startOfDay(day, timeZone) {
  const dayOf = daysIn(timeZone);
  let [before, within] = [-86_400, 86_400].map((seconds) => Date.parse(day) / 1000 + seconds);
  while (within - before > 1) {
    const middle = Math.floor((before + within) / 2);
    if (dayOf(middle * 1000) < day) before = middle;
    else within = middle;
  }
  return new Date(within * 1000).toISOString().replace(".000", "");
}

/** What the clocks of a time zone show at a moment, as 2026-06-01T14:00:00. */
export function wallClock(moment, timeZone) {
  const time = new Date(moment).toLocaleTimeString("en-GB", { timeZone, hourCycle: "h23" });
  return `${daysIn(timeZone)(moment)}T${time}`;
}

/** The moments at which the clocks show a time: none if they skip it, and two if they repeat it. */
export function momentsAt(wall, timeZone) {
  const asIfUtc = Date.parse(`${wall}Z`);
  const offsetAt = (ms) => Date.parse(`${wallClock(ms, timeZone)}Z`) - ms;
  const offsets = new Set([-86_400_000, 86_400_000].map((away) => offsetAt(asIfUtc + away)));
  const moments = [...offsets].filter((offset) => offsetAt(asIfUtc - offset) === offset).map((offset) => asIfUtc - offset);
  return moments.map((ms) => new Date(ms).toISOString().replace(".000", ""));
}

export function someOf(names, most = 10) {
  const some = names.slice(0, most).join(", ");
  return names.length > most ? t`${some} and ${decimal(names.length - most)} more` : some;
}

export function energyTraded(boughtKwh) {
  return boughtKwh > 0 ? t`Bought ${kwh(boughtKwh)}` : t`Sold ${kwh(Math.abs(boughtKwh))}`;
}

export function duration(seconds) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const parts = [hours && `${hours} h`, minutes && `${minutes} min`, !hours && seconds % 60 && `${seconds % 60} s`];
  return parts.filter(Boolean).join(" ") || "0 s";
}

export function formatsOf({ currency, timezone: timeZone, slot_seconds }) {
  const money = { style: "currency", currency, signDisplay: "negative" };
  const coins = new Intl.NumberFormat(locale, money);
  const fine = new Intl.NumberFormat(locale, { ...money, maximumFractionDigits: 4 });
  const exact = new Intl.NumberFormat(locale, { ...money, minimumFractionDigits: 6 });
  const second = slot_seconds % 60 ? "2-digit" : undefined;
  const clock = { timeZone, hour: "2-digit", minute: "2-digit", second, hourCycle: "h23" };
  const dated = (options) => {
    const format = new Intl.DateTimeFormat(locale, options);
    return (moment) => format.format(new Date(moment));
  };
  const fullTime = dated({ ...clock, day: "numeric", month: "short", year: "numeric" });
  const date = dated({ timeZone, day: "numeric", month: "short", year: "numeric" });
  return {
    money: (amount) => coins.format(amount),
    inCoins: (amount) => Number(amount.toFixed(coins.resolvedOptions().maximumFractionDigits)),
    price: (amount) => (amount == null ? "–" : fine.format(amount)),
    exact: (amount) => exact.format(amount),
    month: dated({ timeZone: "UTC", month: "long", year: "numeric" }),
    clock: dated(clock),
    time: dated({ ...clock, day: "numeric", month: "short" }),
    fullTime,
    date,
    span: (start, end) => t`${fullTime(start)} up to ${fullTime(end)}`,
    days: (first, last) => [...new Set([first, last])].map((day) => date(startOfDay(day, timeZone))).reduce((from, to) => t`${from} through ${to}`),
    day: daysIn(timeZone),
  };
}
