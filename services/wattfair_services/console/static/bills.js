import { get, marketPath, saveFile } from "./api.js";
import { chosenDays, daysForm, keepDays, recentDays } from "./days-form.js";
import { card, el, fill, notice, quiet, table } from "./dom.js";
import { decimal, someOf } from "./format.js";
import { t } from "./language.js";
import { pageLink } from "./links.js";

const ENERGY = { bought_kwh: t`From neighbours (kWh)`, sold_kwh: t`To neighbours (kWh)`, imported_kwh: t`From the grid (kWh)`, exported_kwh: t`To the grid (kWh)` };
const MONEY = { total: t`Total`, saving: t`Saving`, bought: t`Bought`, sold: t`Sold`, fee: t`Fee`, grid: t`Grid` };

function billsTable({ market, show }, days, bills) {
  const columns = [...Object.keys(MONEY).map((name) => [name, show.money]), ...Object.keys(ENERGY).map((name) => [name, decimal])];
  const list = table(t`All bills`, [t`Member`, ...Object.values(MONEY), ...Object.values(ENERGY)], t`There are no bills for these days.`);
  const who = (bill) => [pageLink(bill.participant, "bill", market, { member: bill.participant, ...days }), bill.name && el("small", {}, bill.name)];
  const rows = bills.map((bill) => [who(bill), ...columns.map(([name, text]) => text(bill[name]))]);
  const sums = columns.map(([name, text]) => text(bills.reduce((sum, bill) => sum + bill[name], 0)));
  list.show(rows.length ? [...rows, [t`All members`, ...sums].map((text) => el("strong", {}, text))] : []);
  return el("div", { class: "amounts bills" }, list.node);
}

export async function billsPage(context) {
  const { market, show } = context;
  const [path, shown] = [`${marketPath(market.id)}/bills`, el("div")];
  async function load(days) {
    const { bills } = await get(path, days);
    const provisional = bills.filter((bill) => bill.provisional_slots > 0).map((bill) => bill.participant);
    const content = [
      provisional.length > 0 && notice(t`These bills may still change, and each says why: ${someOf(provisional)}.`),
      billsTable(context, days, bills),
      quiet(t`A negative amount is money to the member. Amounts are before VAT and membership fees. “Grid” is on an invoice only if the community resells grid energy.`),
    ];
    fill(shown, card(show.days(days.first_day, days.last_day), content));
  }
  const saving = (ending) => (days) => saveFile(`${market.id}-bills-${days.first_day}-${days.last_day}.${ending}`, `${path}.${ending}`, days);
  const days = chosenDays(market) ?? recentDays(context);
  function choose(chosen) {
    keepDays(market, chosen);
    return load(chosen);
  }
  await load(days);
  return [card(t`Period`, daysForm(t`Show bills`, days, choose, { [t`Download for Excel`]: saving("xlsx"), [t`Download CSV`]: saving("csv") })), shown];
}
