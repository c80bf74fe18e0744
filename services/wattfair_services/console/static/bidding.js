import { autoBidCard } from "./auto-bid.js";
import { bidForm } from "./bid-form.js";
import { card, el, fill, notice, quiet, reconcile, table } from "./dom.js";
import { t } from "./language.js";
import { limitsCard } from "./limits.js";
import { mechanismTitle } from "./mechanism-names.js";
import { isPlanned, plannedChanges } from "./mechanism.js";
import { countdown } from "./timers.js";

function openRounds({ live, show, signal }, { name, summary }) {
  const rounds = table(t`Rounds under “${mechanismTitle(name)}”`, [t`Time`, t`Closes in`, t`Grid charges`, t`Grid pays`], t`No round is open just now.`);
  const row = ({ start, gate_closes_at, tariff }) => [
    show.time(start),
    countdown(live, gate_closes_at),
    show.price(tariff.retail),
    show.price(tariff.feed_in),
  ];
  live.watch(signal, () => rounds.show(live.openRounds().filter((round) => round.mechanism === name).map(row)));
  return card(t`Open rounds`, quiet(t`${summary} Prices are per kWh.`), rounds.node);
}

async function cardsUnder(context, mechanism) {
  if (!mechanism.bids) {
    const how = mechanism.rules.includes("negotiation")
      ? t`Your home's agent trades for you, and the results appear under Trades and Bill.`
      : t`There is nothing for you to do. Your bill follows from your meter readings.`;
    return [card(t`This market takes no bids`, el("p", {}, how)), openRounds(context, mechanism)];
  }
  const [byHand, automatic, limits] = await Promise.all([
    bidForm(context, mechanism),
    autoBidCard(context.market, mechanism),
    mechanism.rules.includes("network") && limitsCard(context),
  ]);
  return [limits, openRounds(context, mechanism), card(t`Your bid`, byHand), automatic];
}

/** Now, or after a change of mechanism that is planned. */
export function takesBids(market, live, mechanisms) {
  const names = [market, ...market.mechanism_changes.filter((change) => isPlanned(change, live))].map((each) => each.mechanism);
  return mechanisms.some((each) => each.bids && names.includes(each.name));
}

/** Around a change of mechanism, the open rounds have two. Each then gets a part of the page. */
export async function biddingPage(context) {
  const { market, mechanisms, live, signal } = context;
  const [page, parts] = [el("div"), new Map()];

  function startPart(name) {
    const [heading, body, ended] = [el("h2", {}, t`Rounds under “${mechanismTitle(name)}”`), el("div"), new AbortController()];
    const own = { ...context, signal: AbortSignal.any([signal, ended.signal]) };
    const built = cardsUnder(own, mechanisms.find((each) => each.name === name)).catch((error) => notice(error.message));
    parts.set(name, { heading, ended, ready: built.then((cards) => fill(body, cards)) });
    return el("div", {}, heading, body);
  }
  live.watch(signal, () => {
    const names = [...new Set(live.openRounds().map((round) => round.mechanism))];
    // Between two rounds none may be open, and a draft must outlast that.
    if (!names.length && parts.size) return;
    if (!names.length) names.push(market.mechanism);
    reconcile(page, names, (name) => name, startPart);
    for (const [name, { heading, ended }] of parts) {
      heading.hidden = names.length === 1;
      if (names.includes(name)) continue;
      ended.abort();
      parts.delete(name);
    }
  });
  await Promise.all([...parts.values()].map((part) => part.ready));
  return [plannedChanges(context).map((sentence) => notice(sentence)), page];
}
