import { card, quiet, table } from "./dom.js";
import { energyTraded } from "./format.js";
import { t } from "./language.js";
import { closedRounds, recentRounds } from "./recent-rounds.js";

export function tradesPage(context) {
  const { live, show, signal } = context;
  const trades = table(t`Your trades`, [t`Time`, t`Trade`, t`Price per kWh`, t`Money`], t`You have no recent trades.`);
  function row(round, { side, kwh, payment, compensation }) {
    const [bought, paid] = [side === "buy" ? kwh : -kwh, payment + compensation];
    const money = paid < 0 ? t`You get ${show.money(-paid)}` : t`You pay ${show.money(paid)}`;
    return [show.time(round.start), energyTraded(bought), show.price(paid / bought), money];
  }
  live.watch(signal, () => {
    const rowsOf = (round) => round.allocations.filter((trade) => trade.kwh > 0).map((trade) => row(round, trade));
    trades.show(closedRounds(live).flatMap(rowsOf).reverse());
  });
  const whom = context.market.network ? t`At the price where your home is connected, with any refund, in the latest rounds.` : t`With your neighbours, in the latest rounds.`;
  const note = quiet(t`${whom} Your bill has every slot, with fees and the grid's part.`);
  return [card(t`Your trades`, note, trades.node), recentRounds(context)];
}
