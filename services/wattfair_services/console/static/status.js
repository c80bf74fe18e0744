import { get } from "./api.js";
import { card, el, quiet, table } from "./dom.js";
import { count, decimal } from "./format.js";
import { outcome } from "./forms.js";
import { every } from "./timers.js";

export async function statusPage({ signal }) {
  const lag = table("Service lag", ["Service", "Records waiting"], "No service has reported.");
  const letters = table("Dead letters", ["Record", "Reason", "Begins with"], "There is nothing to look into.");
  const losses = table("Lost records", ["From", "Records", "Noticed", "What it means"], "None has been lost.");
  const [total, result] = [quiet(), outcome()];
  async function refresh() {
    const status = await get("status");
    lag.show(Object.entries(status.lag).map(([service, waiting]) => [service, decimal(waiting)]));
    total.textContent = `${count(status.dead_letters, "record")} could not be used.`;
    letters.show(status.latest_dead_letters.map((each) => [each.id, each.reason, el("code", {}, each.preview)]));
    losses.show(
      status.latest_losses.map((each) => [
        each.id,
        decimal(each.records),
        new Date(each.noticed_at).toLocaleString(),
        each.consequence,
      ]),
    );
  }
  await result.run(refresh);
  every(15, signal, () => result.run(refresh));
  return [
    result.node,
    card("Service lag", quiet("A number that keeps growing means that a service is stuck or too slow."), lag.node),
    card("Dead letters", total, letters.node),
    card("Lost records", quiet("Records are lost when the bus drops them before they have been used."), losses.node),
  ];
}
