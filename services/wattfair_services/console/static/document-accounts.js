import { get, marketPath } from "./api.js";
import { card, el, quiet, table } from "./dom.js";
import { t } from "./language.js";

/** Of one run, or of all. */
export async function accountsCard({ market, show }, run) {
  const accounts = await get(`${marketPath(market.id)}/document-accounts`, { run });
  const list = table(t`Accounts`, [t`Account`, t`Amount`], "");
  const parts = { [t`Energy and fees`]: "energy", [t`Membership fees`]: "membership", [t`VAT`]: "vat" };
  const total = Object.values(accounts.members_micros).reduce((sum, micros) => sum + micros, 0) / 1e6;
  // The accounts are the other side of the documents, so their signs are turned to add up to the total.
  const amounts = Object.entries(parts).map(([text, name]) => [text, show.inCoins(-accounts[`${name}_micros`] / 1e6)]);
  const rounding = amounts.reduce((rest, [, amount]) => rest - amount, total);
  const rows = [...amounts, [t`Rounding`, rounding]].map(([text, amount]) => [text, show.money(amount)]);
  list.show([...rows, [t`All documents`, show.money(total)].map((text) => el("strong", {}, text))]);
  const note = quiet(t`What the invoices hold, less what the credits hold. VAT is what members were charged, less what producers charged.`);
  return card(run ? t`Accounts of this period` : t`Accounts of all periods`, note, el("div", { class: "amounts" }, list.node));
}
