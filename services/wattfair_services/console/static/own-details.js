import { get, memberPath } from "./api.js";
import { actions, button, card, el, entries, entry, facts, quiet } from "./dom.js";
import { decimal } from "./format.js";
import { outcome } from "./forms.js";
import { t } from "./language.js";
import { meterTimesText } from "./meter-times.js";
import { addressText, downloadDetails } from "./personal-details.js";
import { tariffText } from "./tariff-editor.js";

export async function ownDetailsPage(context) {
  const { market, member, show } = context;
  const [{ participant: own, meters }, result] = [await get(`${memberPath(market, member)}/details`), outcome()];
  const kept = [
    [t`Full name`, own.name],
    [t`E-mail`, own.email],
    [t`Address`, addressText(own.address)],
    ["IBAN", own.iban],
    [t`Membership`, own.left_at ? show.span(own.joined_at, own.left_at) : t`Since ${show.fullTime(own.joined_at)}`],
    [t`Power limit for readings`, own.max_kw && `${decimal(own.max_kw)} kW`],
    [t`Your supplier's tariff`, own.tariff && tariffText(own.tariff, show)],
    ...meters.map((meter) => [t`Meter`, `${meter.id}, ${meterTimesText(meter, show)}`]),
  ].filter(([, value]) => value);
  return card(
    t`What is kept about you`,
    entries(kept.map(([name, value]) => entry([facts(name), el("span", {}, value)]))),
    quiet(t`The download has everything but your readings and your bill. Ask the operator to correct or erase something.`),
    actions(button(t`Download details`, () => result.run(() => downloadDetails(context)))),
    result.node,
  );
}
