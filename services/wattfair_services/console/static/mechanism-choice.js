import { el } from "./dom.js";
import { field, number, numberIn, offer, select } from "./forms.js";
import { keyEditor } from "./key-editor.js";
import { t } from "./language.js";
import { compensationTitle, mechanismTitle } from "./mechanism-names.js";
import { networkFile } from "./network-file.js";

export const NETTING = { slot: t`Cancel each other out`, none: t`Are both billed` };

/** A mechanism and its main rules, starting from those of `current`. `onChoice` gets each one that is chosen, and the rest is for its key. */
export function mechanismChoice({ mechanisms, compensations, key_presets }, current, { onChoice, members, onPreset }) {
  const key = keyEditor(key_presets, { current: current.key, members, onPreset });
  const network = networkFile({ isOptional: Boolean(current.network) });
  const mechanism = select(mechanisms.map((each) => [each.name, mechanismTitle(each.name)]), current.mechanism);
  const compensation = select([["", t`None`], ...compensations.map((each) => [each, compensationTitle(each)])], current.compensation);
  const [unit, summary] = [number(current.unit_kwh ?? 1, { min: 0 }), el("span")];
  const compensationField = field(t`Compensation`, compensation, t`Shares any surplus or deficit among those who traded.`);
  const unitField = field(t`Unit (kWh)`, unit, t`Members bid whole units of this size.`);
  const chosen = () => mechanisms.find((each) => each.name === mechanism.value);

  function explain() {
    summary.textContent = chosen().summary;
    offer(compensationField, chosen().rules.includes("compensation"));
    offer(unitField, chosen().rules.includes("unit_kwh"));
    offer(network.node, chosen().rules.includes("network"));
    key.node.hidden = key.node.disabled = !chosen().rules.includes("key");
    onChoice?.(chosen());
  }
  mechanism.className = "wide";
  mechanism.addEventListener("change", explain);
  explain();

  return {
    fields: [field(t`Trading rule`, mechanism, summary), compensationField, unitField, network.node],
    key: key.node,
    read: async () => ({
      // Finer rules have no controls here, so those that were set through the API are kept.
      ...Object.fromEntries(["k", ...chosen().rules].map((rule) => [rule, current[rule]])),
      mechanism: mechanism.value,
      compensation: (!compensation.disabled && compensation.value) || null,
      unit_kwh: unit.disabled ? null : numberIn(unit),
      key: key.node.disabled ? null : await key.read(),
      network: network.node.hidden ? null : ((await network.read()) ?? current.network),
    }),
  };
}
