import { get } from "./api.js";
import { card, el, facts, quiet, table } from "./dom.js";
import { count, decimal } from "./format.js";
import { outcome } from "./forms.js";
import { locale, t } from "./language.js";
import { english, sentence } from "./server-sentences.js";
import { every } from "./timers.js";

const WORK = {
  ingestor: t`Taking bids`,
  clearing: t`Working out prices`,
  negotiation: t`Negotiating`,
  metering: t`Taking meter readings`,
  samples: t`Taking live meters`,
  corrections: t`Correcting bills`,
  settlement: t`Working out bills`,
};

const workOf = (service) => WORK[service.split("-").findLast((part) => part in WORK)] ?? service;

/** One row for each kind of work. Where some waits, whoever runs the server needs the service's own name. */
function waitingRows(lag) {
  const services = Object.keys(lag);
  return [...new Set(services.map(workOf))].map((work) => {
    const behind = services.filter((service) => workOf(service) === work && lag[service] > 0);
    return [[work, facts(...behind)], decimal(behind.reduce((sum, service) => sum + lag[service], 0))];
  });
}

export async function statusPage({ signal }) {
  const lag = table(t`Waiting work`, [t`Work`, t`Records waiting`], t`Nothing has been reported yet.`);
  const letters = table(t`Records that could not be used`, [t`Record`, t`Reason`, t`Begins with`], t`There is nothing to look into.`);
  const losses = table(t`Lost records`, [t`From`, t`Records`, t`Noticed`, t`What it means`], t`None has been lost.`);
  const [total, result] = [quiet(), outcome()];
  const advice = quiet(t`They are kept, and whoever runs the server can send them again.`);
  async function refresh() {
    const status = await get("status");
    lag.show(waitingRows(status.lag));
    total.textContent = t`${count(status.dead_letters, "record")} could not be used.`;
    advice.hidden = !status.dead_letters;
    letters.show(status.latest_dead_letters.map((each) => [each.id, english(each.reason), el("code", {}, each.preview)]));
    losses.show(
      status.latest_losses.map((each) => [
        each.id,
        decimal(each.records),
        new Date(each.noticed_at).toLocaleString(locale),
        sentence(each.consequence),
      ]),
    );
  }
  await result.run(refresh);
  every(15, signal, () => result.run(refresh));
  return [
    result.node,
    card(t`Waiting work`, quiet(t`A number that keeps growing means that this work is stuck or too slow. Tell whoever runs the server.`), lag.node),
    card(t`Records that could not be used`, total, advice, letters.node),
    card(t`Lost records`, quiet(t`Records are lost when a part of the server is stopped for so long that they expire.`), losses.node),
  ];
}
