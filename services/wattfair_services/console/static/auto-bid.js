import { call, get, marketPath } from "./api.js";
import { card, quiet } from "./dom.js";
import { field, fields, form, input, number, numberIn, tick } from "./forms.js";
import { t } from "./language.js";

export async function autoBidCard(market, { automatic_limits: offered, rules }) {
  const path = `${marketPath(market.id)}/auto-bid`;
  const wishes = await get(path);
  const enabled = input({ type: "checkbox", checked: wishes.enabled });
  const [buy, sell, carbon] = [wishes.buy_price, wishes.sell_price, wishes.carbon_weight].map((value) =>
    number(value, { required: false }),
  );
  async function save() {
    const limits = { buy_price: numberIn(buy), sell_price: numberIn(sell), carbon_weight: numberIn(carbon) ?? 0 };
    const saved = await call("PUT", path, { json: { enabled: enabled.checked, ...limits } });
    return saved.enabled ? t`Automatic bidding is on.` : t`Automatic bidding is off.`;
  }
  const limits = fields(
    offered.includes("buy_price") && field(t`Pay at most, per kWh`, buy, t`Empty means what the grid charges.`),
    offered.includes("sell_price") && field(t`Accept at least, per kWh`, sell, rules.includes("network") ? t`Empty means 0.` : t`Empty means what the grid pays.`),
    offered.includes("carbon_weight") && field(t`Worth of a kg of CO₂ avoided`, carbon),
  );
  return card(
    t`Automatic bidding`,
    quiet(t`Wattfair can bid from your meter history, in each round where you have no bid of your own.`),
    form(t`Save`, save, [tick(t`Bid for me`, enabled), offered.length > 0 && limits]),
  );
}
