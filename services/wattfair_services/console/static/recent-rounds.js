import { roundCharts } from "./charts.js";
import { card, el, fill, table } from "./dom.js";
import { kwh } from "./format.js";
import { t } from "./language.js";
import { RECENT_ROUNDS } from "./live.js";

const STAGES = { sealed: t`Being priced`, cleared: t`Waits for readings`, settled: t`Billed` };

export const closedRounds = (live) => live.rounds().filter((round) => round.status !== "open").slice(-RECENT_ROUNDS);

export function priceText({ buy_price, sell_price }, show) {
  return buy_price === sell_price ? show.price(buy_price) : t`buy ${show.price(buy_price)}, sell ${show.price(sell_price)}`;
}

export function recentRounds({ live, show, signal }) {
  const charts = el("div", { class: "beside" });
  const list = table(t`Recent rounds`, [t`Time`, t`Price per kWh`, t`Traded`, t`Status`], t`No round has closed yet.`);
  const row = (round) => [
    show.time(round.start),
    priceText(round, show),
    round.traded_kwh == null ? "–" : kwh(round.traded_kwh),
    round.paused ? t`Paused` : STAGES[round.status],
  ];
  live.watch(signal, () => {
    const rounds = closedRounds(live);
    fill(charts, roundCharts(rounds.filter((round) => round.traded_kwh != null), show));
    list.show(rounds.map(row).reverse());
  });
  return card(t`Prices and energy traded`, charts, list.node);
}
