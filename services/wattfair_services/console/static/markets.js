import { call, get } from "./api.js";
import { usualIn } from "./countries.js";
import { card, el, quiet } from "./dom.js";
import { addDays, startOfDay } from "./format.js";
import { dayInput, field, fields, form, input, number, numberIn, offer, select, tick } from "./forms.js";
import { t } from "./language.js";
import { linkTo } from "./links.js";
import { mechanismChoice, NETTING } from "./mechanism-choice.js";
import { getChoices, mechanismTitle } from "./mechanism-names.js";
import { newCommunityForm } from "./new-community.js";
import { tariffEditor } from "./tariff-editor.js";

function marketEntry(market) {
  const facts = [mechanismTitle(market.mechanism), market.timezone, market.currency];
  const link = el("a", { href: linkTo("overview", { market: market.id }) }, market.id);
  return el("li", {}, el("div", {}, link, el("small", {}, facts.join(" · "))));
}

function newMarketForm(choices) {
  const name = input({ required: true, maxlength: 64 });
  const zone = input({ required: true, list: "zones", value: Intl.DateTimeFormat().resolvedOptions().timeZone });
  const zones = Intl.supportedValuesOf("timeZone").map((value) => el("option", { value }));
  const currency = input({ required: true, maxlength: 3, value: "EUR" });
  const [slot, gate, netting] = [number(15, { min: 0 }), number(5, { min: 0 }), select(Object.entries(NETTING))];
  const memberReadings = input({ type: "checkbox" });
  const tariff = tariffEditor({ retail: 0.3, feed_in: 0.08, fee: 0 });
  const [firstDay, lastDay] = [dayInput(), dayInput()];
  const firstDayField = field(t`First day (optional)`, firstDay, t`An earlier day lets you bill the past from meter files. Empty means now.`);
  const lastDayField = field(t`Last day (optional)`, lastDay, t`The market ends for good after it. Leave it empty for a community that goes on.`);
  function onChoice(chosen) {
    for (const day of [firstDayField, lastDayField]) offer(day, chosen.may_start_in_past);
  }
  function onPreset({ code, interval_seconds }) {
    const usual = usualIn(code);
    slot.value = interval_seconds / 60;
    if (usual) [zone.value, currency.value] = [usual.timezone, usual.currency];
  }
  const mechanism = mechanismChoice(choices, { mechanism: "uniform" }, { onChoice, onPreset });

  function midnight(day, daysLater) {
    if (day.disabled || !day.value) return null;
    try {
      return startOfDay(addDays(day.value, daysLater), zone.value.trim());
    } catch {
      throw new Error(t`That time zone is not known. Choose one from the list, such as Europe/Vienna.`);
    }
  }

  async function create() {
    if (!lastDay.disabled && lastDay.value && firstDay.value > lastDay.value) throw new Error(t`The first day is after the last.`);
    const json = {
      id: name.value.trim(),
      ...(await mechanism.read()),
      netting: netting.value,
      timezone: zone.value.trim(),
      starts_at: midnight(firstDay, 0),
      ends_at: midnight(lastDay, 1),
      currency: currency.value.toUpperCase(),
      slot_seconds: Math.round(numberIn(slot) * 60),
      gate_closure_seconds: Math.round(numberIn(gate) * 60),
      member_readings: memberReadings.checked,
      tariff: tariff.read(),
    };
    location.hash = linkTo("members", { market: (await call("POST", "markets", { json })).id });
  }

  return form(t`Create market`, create, [
    quiet(t`The trading rule decides how energy is shared and priced. Only prices, the key, the network and that rule can be changed later.`),
    fields(field(t`Name`, name, t`Letters, digits and dashes.`), mechanism.fields),
    mechanism.key,
    fields(
      field(t`Time zone`, zone),
      firstDayField,
      lastDayField,
      field(t`Currency`, currency),
      field(t`Slot (minutes)`, slot, t`Energy is shared and billed in steps of this length.`),
      field(t`Bids close (minutes before)`, gate, t`Where members bid, they must do so this long before each slot starts.`),
      field(t`Import and export`, netting, t`When a meter both draws and feeds in within one slot. A key always bills both.`),
    ),
    el("datalist", { id: "zones" }, zones),
    tick(t`Trust members to send their own meter readings`, memberReadings),
    tariff.node,
  ]);
}

export async function marketsPage({ address }) {
  const [{ markets }, choices] = await Promise.all([get("markets"), getChoices()]);
  const list = markets.length ? el("ul", { class: "entries" }, markets.map(marketEntry)) : quiet(t`None yet.`);
  return [card(t`Your markets`, list), address.setup === "advanced" ? card(t`New market`, newMarketForm(choices)) : card(t`New community`, newCommunityForm(choices))];
}
