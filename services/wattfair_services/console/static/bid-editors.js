import { get, roundPath } from "./api.js";
import { el, quiet } from "./dom.js";
import { count, kwh, percent } from "./format.js";
import { field, fields, number, numberIn, rowList, select } from "./forms.js";
import { t } from "./language.js";

// An editor can `prepare` for a round, `show` a bid or none, and `read` the body of a new one.

const sideChoice = () => select([["buy", t`Buy`], ["sell", t`Sell`]]);
const trade = (side, amount) => (side === "buy" ? t`buy ${amount}` : t`sell ${amount}`);
const percents = (shares) => shares.map((share) => `${Math.floor(percent(share))}%`).join(", ") || t`none`;

export function describeBid(bid, show) {
  const order = ({ side, price, reliabilities, ...energy }) => {
    if (reliabilities) return `${trade(side, count(reliabilities.length, "unit"))} (${percents(reliabilities)})`;
    const [amount, limit] = [kwh(energy.kwh), show.price(price)];
    const limited = side === "buy" ? t`buy ${amount} at ${limit} or less` : t`sell ${amount} at ${limit} or more`;
    const whole = price == null ? t`${trade(side, amount)} along a curve` : limited;
    return energy.min_kwh ? t`${whole}, of which ${kwh(energy.min_kwh)} must flow` : whole;
  };
  const offer = (each) => t`offer ${kwh(each.kwh)} of ${each.resource} at ${show.price(each.price)}`;
  const bundle = (each) => {
    const parts = Object.entries(each.kwh).map(([resource, energy]) => t`${kwh(energy)} of ${resource}`);
    return t`buy ${parts.reduce((some, next) => t`${some} and ${next}`)} from ${each.provider}`;
  };
  return [...bid.orders.map(order), ...(bid.offers ?? []).map(offer), ...(bid.bundles ?? []).map(bundle)].join("; ");
}

export function orderEditor({ market }, { rules }) {
  const [side, hasNetwork] = [sideChoice(), rules.includes("network")];
  const orders = rowList(t`Add another order`, t`Remove order`, (order) => {
    const [energy, price] = [number(order.kwh, { min: 0 }), number(order.price)];
    const mustFlow = hasNetwork && number(order.min_kwh, { min: 0, required: false });
    return {
      controls: [field(t`Energy (kWh)`, energy), field(t`Limit price (${market.currency} per kWh)`, price), mustFlow && field(t`Must flow (kWh)`, mustFlow)],
      read: () => ({ side: side.value, kwh: numberIn(energy), price: numberIn(price), ...(mustFlow && { min_kwh: numberIn(mustFlow) }) }),
    };
  });
  const rest = hasNetwork
    ? t`Bid for all your energy. What must flow is always traded, at the price where your home joins the network, even if that is more than the grid charges.`
    : t`The grid covers the rest.`;
  const help = quiet(t`The limit is the most you would pay, or the least you would accept. ${rest}`);
  return {
    node: el("div", {}, fields(field(t`I want to`, side)), orders.node, help),
    read: () => ({ orders: orders.read() }),
    show(bid) {
      side.value = bid?.orders[0]?.side ?? side.value;
      orders.show(bid?.orders);
    },
  };
}

export function unitEditor({ market }) {
  const [side, help, caps] = [sideChoice(), quiet(), el("p")];
  const units = rowList(t`Add another unit`, t`Remove unit`, ({ share }) => {
    const chance = number(share == null ? null : percent(share), { min: 0, max: 100 });
    return { controls: field(t`Chance (%)`, chance), read: () => Number((numberIn(chance) / 100).toFixed(9)) };
  });
  return {
    node: el("div", {}, fields(field(t`I want to`, side)), help, caps, units.node),
    read: () => ({ orders: [{ side: side.value, reliabilities: units.read().sort((a, b) => b - a) }] }),
    async prepare(round) {
      const { buy, sell, unit_kwh } = await get(`${roundPath(market, round.id)}/reliabilities`);
      help.textContent = t`For each unit of ${kwh(unit_kwh)}, say how likely you are to need it or have it to spare.`;
      caps.textContent = t`Your meter history caps these chances. Buying: ${percents(buy)}. Selling: ${percents(sell)}.`;
    },
    show(bid) {
      side.value = bid?.orders[0]?.side ?? side.value;
      units.show(bid?.orders[0]?.reliabilities?.map((share) => ({ share })));
    },
  };
}
