import { get, marketPath } from "./api.js";
import { daysForm, recentDays } from "./days-form.js";
import { card, el, quiet, table } from "./dom.js";
import { count, decimal } from "./format.js";
import { locale, t } from "./language.js";

const MOST_ROWS = 500;
// The operator rounds to millionths, so three decimals could show two equal numbers.
const exact = new Intl.NumberFormat(locale, { maximumFractionDigits: 6 });

function report({ checked_slots, differing_slots, differences }, show) {
  if (!checked_slots) return t`Nothing in these days can be checked. That needs a key to check against, and the grid operator's figures.`;
  if (!differing_slots) return t`The grid operator's figures follow the key in all ${count(checked_slots, "slot")}.`;
  const list = table(t`Differences`, [t`Time`, t`Member`, t`Got (kWh)`, t`By the key`, t`Gave (kWh)`, t`By the key`], "");
  const amounts = (each) => [each.stated_in_kwh, each.key_in_kwh, each.stated_out_kwh, each.key_out_kwh].map(exact.format);
  list.show(differences.map((each) => [show.time(each.start), each.participant, ...amounts(each)]));
  return el(
    "div",
    { class: "warning amounts" },
    el("p", {}, t`The grid operator's figures differ from the key in ${decimal(differing_slots)} of ${count(checked_slots, "slot")}.`),
    list.node,
    differences.length === MOST_ROWS && quiet(t`These are the first ${MOST_ROWS} rows. Choose fewer days to see the others.`),
  );
}

export function differencesCard(context) {
  const check = async (days) => report(await get(`${marketPath(context.market.id)}/key/differences`, { ...days, limit: MOST_ROWS }), context.show);
  const note = quiet(t`The grid operator's figures are billed even where they differ from the key. Take large differences up with them.`);
  return card(t`Check the grid operator's figures`, note, daysForm(t`Look for differences`, recentDays(context), check));
}
