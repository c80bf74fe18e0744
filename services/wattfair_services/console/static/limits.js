import { get, marketPath } from "./api.js";
import { card, quiet, table } from "./dom.js";
import { decimal } from "./format.js";
import { outcome } from "./forms.js";
import { t } from "./language.js";
import { every } from "./timers.js";

const kw = (value) => `${decimal(value)}\u00a0kW`;

export async function limitsCard({ market, live, show, signal }) {
  const limits = table(t`Your limits`, [t`Time`, t`Draw at most`, t`Feed in at most`], t`You have no limits just now.`);
  const refreshing = outcome();
  const row = (each) => [show.time(each.start), kw(each.import_limit_kw), kw(each.export_limit_kw)];
  const load = async () => limits.show((await get(`${marketPath(market.id)}/limits`)).limits.map(row));
  await load();
  live.watch(signal, () => refreshing.run(load));
  every(15, signal, () => refreshing.run(load));
  const help = quiet(t`These keep the cables and the voltage within bounds. A slot gets its limits when its bidding closes.`);
  return card(t`Your limits`, help, limits.node, refreshing.node);
}
