import { call, marketPath } from "./api.js";
import { actions, button, card, el, figures, fill, quiet, say } from "./dom.js";
import { duration, kwh } from "./format.js";
import { outcome } from "./forms.js";
import { t } from "./language.js";
import { rulesTitle } from "./mechanism-names.js";
import { plannedChanges } from "./mechanism.js";
import { closedRounds, priceText, recentRounds } from "./recent-rounds.js";
import { countdown } from "./timers.js";
import { toDoCard } from "./to-do.js";

export function overviewPage(context) {
  const { market, live, show, signal } = context;
  const takesBids = Boolean(context.mechanisms.find((each) => each.name === market.mechanism)?.bids);
  const [headline, result] = [el("div"), outcome()];
  async function togglePause() {
    const json = { paused: !live.paused };
    live.paused = (await call("PUT", `${marketPath(market.id)}/pause`, { json })).paused;
    live.dispatchEvent(new Event("change"));
    return json.paused ? t`Trading is paused.` : t`Trading has resumed.`;
  }
  const toggle = button("", () => result.run(togglePause));
  live.watch(signal, () => {
    const [next] = live.openRounds();
    const last = closedRounds(live).findLast((round) => round.traded_kwh != null);
    const facts = [
      takesBids && [t`Bids close in`, next ? countdown(live, next.gate_closes_at) : "–"],
      [t`Price in the last round`, last ? priceText(last, show) : "–"],
      [t`Energy in the last round`, last ? kwh(last.traded_kwh) : "–"],
    ];
    fill(headline, figures(facts.filter(Boolean)));
    say(toggle, live.paused ? t`Resume trading` : t`Pause trading`);
  });
  const gate = market.gate_closure_seconds ? t`Bidding closes ${duration(market.gate_closure_seconds)} before each slot starts.` : t`Bidding closes as each slot starts.`;
  const rules = t`${rulesTitle(market)}. Energy is billed in slots of ${duration(market.slot_seconds)}. ${takesBids ? gate : ""}`;
  const planned = plannedChanges(context).map((sentence) => quiet(sentence));
  return [toDoCard(context), headline, card(t`Trading`, quiet(rules), planned, actions(toggle), result.node), recentRounds(context)];
}
