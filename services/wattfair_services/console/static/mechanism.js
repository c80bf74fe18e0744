import { call, get, getAll, marketPath, nullIfMissing } from "./api.js";
import { card, confirmed, el, quiet, table } from "./dom.js";
import { addDays } from "./format.js";
import { dayInput, field, fields, form } from "./forms.js";
import { t } from "./language.js";
import { mechanismChoice } from "./mechanism-choice.js";
import { getChoices, mechanismTitle, rulesTitle } from "./mechanism-names.js";
import { networkCard } from "./network.js";

export const isPlanned = (change, live) => Date.parse(change.first_slot) > live.now();

export function plannedChanges({ market, live, show }) {
  const planned = market.mechanism_changes.filter((change) => isPlanned(change, live));
  return planned.map((change) => t`From ${show.date(change.first_slot)} the trading rule is “${mechanismTitle(change.mechanism)}”.`);
}

export async function mechanismPage({ market, live, show }) {
  const path = marketPath(market.id);
  const [choices, { keys }, members] = await Promise.all([getChoices(), get(`${path}/key`), getAll(`${path}/participants`, "participants")]);
  const coming = await get(`${path}/network`).catch(nullIfMissing);
  const wires = coming && { network: coming.network, background: coming.background };
  const current = { ...market, ...wires, key: keys.at(-1)?.key };
  const choice = mechanismChoice(choices, current, { members });
  const history = table(t`Changes of trading rule`, [t`From`, t`Trading rule`], t`The trading rule has never been changed.`);
  const row = (change) => [show.fullTime(change.first_slot), `${mechanismTitle(change.mechanism)}${isPlanned(change, live) ? t` (planned)` : ""}`];
  const list = ({ mechanism_changes }) => history.show(mechanism_changes.map(row).reverse());
  const firstDay = dayInput(addDays(show.day(live.openRounds().at(-1)?.start ?? live.now()), 1));
  firstDay.required = true;

  async function change() {
    const json = { ...(await choice.read()), first_day: firstDay.value };
    const day = show.days(json.first_day, json.first_day);
    const consequence = t`Earlier days keep their trading rule and their bills. Tell the members, who may have to bid differently.`;
    if (!(await confirmed(t`Change to “${mechanismTitle(json.mechanism)}” from ${day}?`, consequence, t`Plan the change`))) return;
    list(await call("PUT", `${path}/mechanism`, { json }));
    return t`From ${day} the trading rule is “${mechanismTitle(json.mechanism)}”.`;
  }
  list(market);
  const { summary } = choices.mechanisms.find((each) => each.name === market.mechanism);
  const inForce = el("p", {}, el("strong", {}, rulesTitle(market)), `. ${summary}`);
  const isNetted = !market.key && market.netting === "slot";
  const netting = quiet(isNetted ? t`A meter's import and export within one slot cancel each other out.` : t`A meter's import and export within one slot are both billed.`);
  const dayField = field(t`First day`, firstDay, t`This day is included. It must come after the rounds that are open.`);
  return [
    card(t`In force now`, inForce, netting),
    coming && networkCard({ market, show }, coming, members, (changed) => (current.network = changed)),
    card(t`Change the trading rule`, form(t`Change trading rule`, change, [fields(choice.fields, dayField), choice.key])),
    card(t`Past and planned changes`, history.node),
  ];
}
