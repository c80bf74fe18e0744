import { get, nullIfMissing, roundPath } from "./api.js";
import { el, fill, quiet } from "./dom.js";
import { decimal, kwh } from "./format.js";
import { field, fields, input, number, numberIn, offer, rowList, select } from "./forms.js";
import { t } from "./language.js";

function offerRow(own) {
  const resource = input({ required: true, value: own.resource, placeholder: "solar" });
  const [energy, price] = [number(own.kwh, { min: 0 }), number(own.price)];
  const carbon = number(own.kg_co2_per_kwh ?? 0, { min: 0 });
  return {
    controls: [field(t`Source of energy`, resource), field(t`Energy (kWh)`, energy), field(t`Price per kWh`, price), field(t`CO₂ (kg per kWh)`, carbon)],
    read: () => ({ resource: resource.value.trim(), kwh: numberIn(energy), price: numberIn(price), kg_co2_per_kwh: numberIn(carbon) }),
  };
}

function bundleRow(bundle, offers, show) {
  const providers = [...new Set(offers.map((each) => each.participant))];
  const provider = select(providers.map((name) => [name, name]), bundle.provider);
  const [utility, amounts] = [number(bundle.utility ?? 0), el("div")];
  let wanted = [];
  function showResources() {
    const resources = offers.filter((each) => each.participant === provider.value);
    wanted = resources.map((each) => [each, number(bundle.kwh?.[each.resource], { min: 0, required: false })]);
    const terms = (each) => t`Up to ${kwh(each.kwh)} at ${show.price(each.price)}, ${decimal(each.kg_co2_per_kwh)} kg CO₂ per kWh.`;
    fill(amounts, wanted.map(([each, amount]) => field(`${each.resource} (kWh)`, amount, terms(each))));
  }
  provider.addEventListener("change", showResources);
  showResources();
  const energies = () => wanted.map(([each, amount]) => [each.resource, numberIn(amount)]).filter(([, energy]) => energy);
  return {
    controls: [field(t`Provider`, provider), amounts, field(t`Value to you above its price`, utility, t`An amount for the whole bundle. A higher one makes it likelier to win, and you do not pay it.`)],
    read: () => ({ provider: provider.value, kwh: Object.fromEntries(energies()), utility: numberIn(utility) }),
  };
}

export function bundleEditor({ market, live, show }) {
  let [published, preparing] = [[], null];
  const role = select([["buyer", t`Buy a bundle`], ["provider", t`Offer energy`]]);
  const [offers, bundles] = [rowList(t`Add another offer`, t`Remove offer`, offerRow), rowList(t`Add another bundle`, t`Remove bundle`, (each) => bundleRow(each, published, show))];
  const stage = quiet();
  function showRole() {
    offer(offers.node, role.value === "provider");
    offer(bundles.node, role.value === "buyer" && published.length > 0);
  }
  role.addEventListener("change", showRole);
  showRole();
  return {
    node: el("div", {}, fields(field(t`I want to`, role)), stage, offers.node, bundles.node),
    isWaiting: true,
    async prepare(round) {
      preparing = round;
      const isDue = live.now() >= Date.parse(round.offers_close_at);
      const found = isDue ? await get(`${roundPath(market, round.id)}/offers`).catch(nullIfMissing) : null;
      if (preparing !== round) return;
      this.isWaiting = !found;
      stage.textContent = found
        ? found.offers.length ? t`Offers are now firm. You win at most one of your bundles, whole.` : t`Nobody made an offer.`
        : t`Providers make offers until ${show.time(round.offers_close_at)}. After that you can bid for bundles.`;
      if (JSON.stringify(found?.offers ?? []) !== JSON.stringify(published)) {
        const draft = bundles.read();
        published = found?.offers ?? [];
        bundles.show(draft);
      }
      showRole();
    },
    read() {
      if (role.value === "provider") return { offers: offers.read() };
      if (!published.length) throw new Error(t`This round has no published offers to bid for.`);
      return { bundles: bundles.read() };
    },
    show(bid) {
      if (bid) role.value = bid.offers?.length ? "provider" : "buyer";
      offers.show(bid?.offers);
      bundles.show(bid?.bundles);
      showRole();
    },
  };
}
