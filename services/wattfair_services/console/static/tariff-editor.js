import { el } from "./dom.js";
import { count } from "./format.js";
import { field, fields, input, number, numberIn, offer, rowList, select } from "./forms.js";
import { t } from "./language.js";

/** `noPlan` names the choice of having none, where that is allowed. */
function planEditor(title, unit, plan, noPlan) {
  const kinds = [["fixed", t`Fixed`], ["daily", t`By time of day`]];
  if (plan?.steps) kinds.push(["series", t`Keep the list of ${count(plan.steps.length, "price")}`]);
  if (noPlan) kinds.unshift(["none", noPlan]);
  const kind = select(kinds, plan == null ? "none" : plan.steps ? "series" : plan.daily ? "daily" : "fixed");
  const fixed = number(typeof plan === "number" ? plan : null);
  const fixedField = field(unit, fixed);
  const daily = rowList(t`Add another time`, t`Remove time`, (step) => {
    const [start, price] = [input({ type: "time", required: true, value: step.start }), number(step.price)];
    const read = () => ({ start: start.value, price: numberIn(price) });
    return { controls: [field(t`From`, start), field(unit, price)], read };
  });
  daily.show(plan?.daily ?? [{ start: "07:00" }, { start: "22:00" }]);
  const warning = el("p", { class: "notice" }, t`Saving will replace the list of prices by date that is set now.`);

  function showKind() {
    offer(fixedField, kind.value === "fixed");
    offer(daily.node, kind.value === "daily");
    warning.hidden = !plan?.steps || kind.value === "series";
  }
  kind.addEventListener("change", showKind);
  showKind();

  const readers = {
    none: () => null,
    series: () => plan,
    fixed: () => numberIn(fixed),
    daily: () => ({ daily: daily.read().sort((a, b) => a.start.localeCompare(b.start)) }),
  };
  return {
    node: el("fieldset", {}, el("legend", {}, title), fields(field(t`Kind`, kind), fixedField), daily.node, warning),
    read: () => readers[kind.value](),
  };
}

/** A member's supplier's prices. Without a retail price, the market's tariff applies. */
export function ownTariffEditor(tariff) {
  const retail = planEditor(t`Retail: buying from the grid`, t`Price per kWh`, tariff?.retail, t`The market's tariff`);
  const feedIn = planEditor(t`Feed-in: selling to the grid`, t`Price per kWh`, tariff?.feed_in, t`The market's tariff`);
  function read() {
    const own = { retail: retail.read(), feed_in: feedIn.read() };
    if (own.retail === null && own.feed_in !== null) throw new Error(t`An own feed-in price needs an own retail price too.`);
    return own.retail === null ? null : own;
  }
  return { node: el("div", {}, retail.node, feedIn.node), read };
}

function planText(plan, show) {
  if (plan.steps) return t`a list of ${count(plan.steps.length, "price")} by date`;
  return plan.daily ? plan.daily.map((step) => t`${show.price(step.price)} from ${step.start}`).join(", ") : show.price(plan);
}

export function tariffText({ retail, feed_in }, show) {
  return t`Retail: ${planText(retail, show)}. Feed-in: ${feed_in == null ? t`the market's` : planText(feed_in, show)}.`;
}

export function tariffEditor(tariff) {
  const retail = planEditor(t`Retail: buying from the grid`, t`Price per kWh`, tariff.retail);
  const feedIn = planEditor(t`Feed-in: selling to the grid`, t`Price per kWh`, tariff.feed_in);
  const carbon = planEditor(t`The grid's CO₂`, t`kg per kWh`, tariff.kg_co2_per_kwh, t`Not counted`);
  const fee = number(tariff.fee, { min: 0 });
  const feeField = field(t`Fee per local kWh`, fee, t`Buyers pay it to the operator.`);
  return {
    node: el("div", {}, retail.node, feedIn.node, carbon.node, fields(feeField)),
    read: () => ({ retail: retail.read(), feed_in: feedIn.read(), fee: numberIn(fee), kg_co2_per_kwh: carbon.read() }),
  };
}
