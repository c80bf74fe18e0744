import { call, get, marketPath } from "./api.js";
import { card, el, quiet } from "./dom.js";
import { count } from "./format.js";
import { field, fields, form, input, number, numberIn, offer, rowList, select } from "./forms.js";

function planEditor(title, unit, plan, isOptional = false) {
  const kinds = [["fixed", "Fixed"], ["daily", "By time of day"]];
  if (plan?.steps) kinds.push(["series", `Keep the series of ${count(plan.steps.length, "step")}`]);
  if (isOptional) kinds.unshift(["none", "Not counted"]);
  const kind = select(kinds, plan == null ? "none" : plan.steps ? "series" : plan.daily ? "daily" : "fixed");
  const fixed = number(typeof plan === "number" ? plan : null);
  const fixedField = field(unit, fixed);
  const daily = rowList("time", (step) => {
    const [start, price] = [input({ type: "time", required: true, value: step.start }), number(step.price)];
    const read = () => ({ start: start.value, price: numberIn(price) });
    return { controls: [field("From", start), field(unit, price)], read };
  });
  daily.show(plan?.daily ?? [{ start: "07:00" }, { start: "22:00" }]);
  const warning = el("p", { class: "notice" }, "Saving will replace the dated series that is set now.");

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
    node: el("fieldset", {}, el("legend", {}, title), fields(field("Kind", kind), fixedField), daily.node, warning),
    read: () => readers[kind.value](),
  };
}

export function tariffEditor(tariff) {
  const retail = planEditor("Retail: buying from the grid", "Price per kWh", tariff.retail);
  const feedIn = planEditor("Feed-in: selling to the grid", "Price per kWh", tariff.feed_in);
  const carbon = planEditor("The grid's CO₂", "kg per kWh", tariff.kg_co2_per_kwh, true);
  const fee = number(tariff.fee, { min: 0 });
  const feeField = field("Fee per local kWh", fee, "Buyers pay it to the operator.");
  return {
    node: el("div", {}, retail.node, feedIn.node, carbon.node, fields(feeField)),
    read: () => ({ retail: retail.read(), feed_in: feedIn.read(), fee: numberIn(fee), kg_co2_per_kwh: carbon.read() }),
  };
}

export async function tariffPage({ market, show }) {
  const path = `${marketPath(market.id)}/tariff`;
  const editor = tariffEditor((await get(path)).tariff);
  async function save() {
    const saved = await call("PUT", path, { json: editor.read() });
    return `Saved. It applies from ${show.time(saved.effective_from)}.`;
  }
  const note = quiet("Rounds that are open already keep the prices they opened with.");
  return card(`Grid prices in ${market.currency}`, note, form("Save tariff", save, editor.node));
}
