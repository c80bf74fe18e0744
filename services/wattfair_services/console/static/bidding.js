import { get } from "./api.js";
import { autoBidCard } from "./auto-bid.js";
import { bidForm } from "./bid-form.js";
import { card, el, quiet, table } from "./dom.js";
import { countdown } from "./timers.js";

function openRounds({ live, show, signal }, summary) {
  const rounds = table("Open rounds", ["Slot", "Closes in", "Grid charges", "Grid pays"], "No round is open just now.");
  const row = ({ start, gate_closes_at, tariff }) => [
    show.time(start),
    countdown(live, gate_closes_at),
    show.price(tariff.retail),
    show.price(tariff.feed_in),
  ];
  live.watch(signal, () => rounds.show(live.openRounds().map(row)));
  return card("Open rounds", quiet(`${summary} Prices are per kWh.`), rounds.node);
}

export async function biddingPage(context) {
  const { market } = context;
  const { mechanisms } = await get("mechanisms");
  const { bids, summary, automatic_limits } = mechanisms.find((each) => each.name === market.mechanism);
  if (!bids) {
    const how = market.negotiation
      ? "Your home's agent trades for you, and the results appear under Trades and Bill."
      : "There is nothing for you to do. Your bill follows from your meter readings.";
    return [card("This market takes no bids", el("p", {}, how)), openRounds(context, summary)];
  }
  const [byHand, automatic] = await Promise.all([bidForm(context, bids), autoBidCard(market, automatic_limits)]);
  return [openRounds(context, summary), card("Your bid", byHand), automatic];
}
