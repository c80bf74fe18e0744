import { call, marketPath } from "./api.js";
import { attentionCard } from "./attention.js";
import { actions, button, card, el, figures, fill, quiet, say } from "./dom.js";
import { duration, kwh } from "./format.js";
import { outcome } from "./forms.js";
import { plannedChanges } from "./mechanism.js";
import { closedRounds, priceText, recentRounds } from "./recent-rounds.js";
import { countdown } from "./timers.js";

export function overviewPage(context) {
  const { market, live, show, signal } = context;
  const [headline, result] = [el("div"), outcome()];
  async function togglePause() {
    const json = { paused: !live.paused };
    live.paused = (await call("PUT", `${marketPath(market.id)}/pause`, { json })).paused;
    live.dispatchEvent(new Event("change"));
    return json.paused ? "Trading is paused." : "Trading has resumed.";
  }
  const toggle = button("", () => result.run(togglePause));
  live.watch(signal, () => {
    const [next] = live.openRounds();
    const last = closedRounds(live).findLast((round) => round.traded_kwh != null);
    const facts = [
      ["Bids close in", next ? countdown(live, next.gate_closes_at) : "–"],
      ["Price per kWh", last ? priceText(last, show) : "–"],
      ["Latest volume", last ? kwh(last.traded_kwh) : "–"],
    ];
    fill(headline, figures(facts));
    say(toggle, live.paused ? "Resume trading" : "Pause trading");
  });
  const mechanism = [market.mechanism, market.compensation].filter(Boolean).join(" with ");
  const gate = market.gate_closure_seconds ? `${duration(market.gate_closure_seconds)} before` : "as";
  const rules = `Mechanism: ${mechanism}. Slots last ${duration(market.slot_seconds)}, and bidding closes ${gate} each starts.`;
  const planned = plannedChanges(context).map((sentence) => quiet(sentence));
  return [attentionCard(context), headline, card("Trading", quiet(rules), planned, actions(toggle), result.node), recentRounds(context)];
}
