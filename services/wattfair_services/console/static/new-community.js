import { call, marketPath } from "./api.js";
import { usualIn } from "./countries.js";
import { el, quiet, say } from "./dom.js";
import { addDays, startOfDay } from "./format.js";
import { dayInput, field, fields, form, input, number, numberIn, offer, select } from "./forms.js";
import { noAdvice } from "./key-text.js";
import { t } from "./language.js";
import { linkTo } from "./links.js";
import { handOverTokens } from "./tokens.js";

const WAYS = {
  dynamic: [t`By what each member uses`, t`Each quarter-hour's spare energy is divided in proportion to what the members draw, at a price that you set.`],
  static: [t`By fixed shares`, t`Each member is offered an equal share, at a price that you set. You can change the shares later.`],
  operator: [t`As the grid operator says`, t`Its file says who got how much, as in Austria and Czechia. You set the price.`],
  "mid-market": [t`At a price halfway between the grid's two`, t`Buyers and sellers gain the same on each kWh, and nobody has to bid.`],
  uniform: [t`By bidding`, t`Members, or their devices, bid before each quarter-hour. This cannot bill the past.`],
};
const KEYS = ["dynamic", "static", "operator"];
const mechanismOf = (way) => (KEYS.includes(way) ? "key" : way);
const OPERATOR_DIVIDES = ["AT", "CZ"];

/** "Sonnenweg Süd" becomes sonnenweg-sud. */
function idFrom(name) {
  const letters = name.toLowerCase().replaceAll("ß", "ss").normalize("NFD").replace(/\p{M}/gu, "");
  return letters.replace(/[^a-z0-9]+/g, "-").slice(0, 64).replace(/^-|-$/g, "");
}

function startOfLastMonth() {
  const lastMonth = addDays(`${new Date().toISOString().slice(0, 8)}01`, -1);
  return `${lastMonth.slice(0, 8)}01`;
}

function namesIn(text) {
  const names = text.split("\n").map((line) => line.trim()).filter(Boolean);
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice) throw new Error(t`${twice} is in the list twice.`);
  const long = names.find((name) => name.length > 64);
  if (long) throw new Error(t`A member's name may have 64 characters, and this has more: ${long}`);
  return names;
}

function keyOf(way, preset, names, price) {
  if (way === "static" && !names.length) throw new Error(t`Fixed shares need the members' names.`);
  const shares = way === "static" ? Object.fromEntries(names.map((name) => [name, `1/${names.length}`])) : undefined;
  return { key: way, preset: way === "operator" || preset?.key === way ? preset?.code : undefined, shares, price };
}

const question = (title, ...children) => el("fieldset", {}, el("legend", {}, title), children);

/** The few questions that most communities need. All else has its usual value. */
export function newCommunityForm({ mechanisms, key_presets: presets }) {
  const name = input({ required: true, maxlength: 64 });
  const country = select([["", t`Another country`], ...presets.map((each) => [each.code, each.name])]);
  const [zone, currency] = [input({ required: true, value: Intl.DateTimeFormat().resolvedOptions().timeZone }), input({ required: true, maxlength: 3, value: "EUR" })];
  const [way, wayHelp] = [select(Object.entries(WAYS).map(([value, [title]]) => [value, title])), el("span")];
  const [retail, feedIn, price] = [0.3, 0.08, 0.15].map((value) => number(value, { min: 0 }));
  const [firstDay, members] = [dayInput(startOfLastMonth()), el("textarea", { rows: 4 })];
  const elsewhere = fields(field(t`Time zone`, zone), field(t`Currency`, currency));
  const priceField = field(t`A shared kWh costs`, price, t`Members pay this to their neighbours.`);
  const firstDayField = field(t`First day to bill`, firstDay, t`It may be in the past. Empty means now.`);
  const preset = () => presets.find((each) => each.code === country.value);

  function explain() {
    say(wayHelp, WAYS[way.value][1]);
    offer(elsewhere, !usualIn(country.value));
    offer(priceField, KEYS.includes(way.value));
    offer(firstDayField, mechanisms.find((each) => each.name === mechanismOf(way.value)).may_start_in_past);
  }
  country.addEventListener("change", () => {
    if (preset()) way.value = OPERATOR_DIVIDES.includes(country.value) ? "operator" : preset().key;
    explain();
  });
  way.addEventListener("change", explain);
  explain();

  function rules(names) {
    const place = usualIn(country.value) ?? { timezone: zone.value.trim(), currency: currency.value.toUpperCase() };
    if (!idFrom(name.value)) throw new Error(t`The name needs a Latin letter or a digit.`);
    if (numberIn(feedIn) > numberIn(retail)) throw new Error(t`The grid would pay more than it charges. Are those two prices swapped?`);
    const isKey = KEYS.includes(way.value);
    return {
      id: idFrom(name.value),
      ...place,
      mechanism: mechanismOf(way.value),
      key: isKey ? keyOf(way.value, preset(), names, numberIn(price)) : null,
      starts_at: firstDay.disabled || !firstDay.value ? null : startOfDay(firstDay.value, place.timezone),
      slot_seconds: preset()?.interval_seconds ?? 900,
      gate_closure_seconds: 300,
      member_readings: false,
      tariff: { retail: numberIn(retail), feed_in: numberIn(feedIn) },
    };
  }
  async function create() {
    const names = namesIn(members.value);
    const json = rules(names);
    const { id } = await call("POST", "markets", { json });
    const added = [];
    try {
      for (const each of names) added.push(await call("POST", `${marketPath(id)}/participants`, { json: { id: each, joined_at: json.starts_at } }));
    } catch (error) {
      throw new Error(t`The community is set up, but ${names[added.length]} and those below could not be added: ${error.message}`);
    } finally {
      handOverTokens(id, added);
    }
    location.hash = linkTo("members", { market: id });
  }

  const membersHint = t`One short name or number on each line, as the meter file has it if you can. It can never be erased. You can also add a spreadsheet on the next page.`;
  return form(t`Set up the community`, create, [
    question(t`Who are you?`, fields(field(t`Community's name`, name), field(t`Country`, country), firstDayField), elsewhere),
    question(t`How is the energy shared?`, field(t`It is shared`, way, wayHelp)),
    question(
      t`What does a kWh cost, before VAT?`,
      fields(field(t`The grid charges`, retail, t`For example 0.30.`), field(t`The grid pays`, feedIn, t`For what is fed in.`), priceField),
    ),
    question(t`Who takes part?`, field(t`Members`, members, membersHint)),
    noAdvice(),
    quiet(t`${el("a", { href: linkTo("markets", { setup: "advanced" }) }, t`Advanced set-up`)} has every trading rule and setting.`),
  ]);
}
