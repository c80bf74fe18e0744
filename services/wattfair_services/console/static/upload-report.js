import { get, marketPath } from "./api.js";
import { bullets, el, table } from "./dom.js";
import { count } from "./format.js";
import { linkTo } from "./links.js";

const notice = (...children) => el("p", { class: "notice" }, children);
const warnings = (answer) => answer.warnings.map((warning) => notice(`Warning: ${warning}`));
const taken = (answer) => `${count(answer.accepted, "reading")} for ${count(answer.participants.length, "member")}`;
const howRead = (answer) => el("details", {}, el("summary", {}, "How the file was read"), bullets(answer.understood));

export function nothingBilledReport({ market, show }, answer) {
  const members = el("a", { href: linkTo("members", { market: market.id }) }, "Members");
  return el(
    "div",
    { class: "warning" },
    el("strong", {}, "Nothing in this file can be billed."),
    el("p", {}, `It has ${taken(answer)}. This market starts on ${show.fullTime(market.starts_at)}, and `, members, " shows when each one joined."),
    answer.warnings.map((warning) => el("p", {}, warning)),
    bullets(answer.understood),
  );
}

function billsOf({ market, show }, names, ledger, period) {
  const bills = table("Bills", ["Member", "Bill"], "");
  const row = (name) => {
    const amount = ledger.members_micros[name] / 1e6;
    const href = linkTo("bill", { market: market.id, member: name, ...period });
    return [el("a", { href, "aria-label": `Bill of ${name}` }, name), `${amount < 0 ? "Receives" : "Pays"} ${show.money(Math.abs(amount))}`];
  };
  const billed = names.filter((name) => Object.hasOwn(ledger.members_micros, name));
  bills.show(billed.map(row));
  return billed.length > 0 && bills.node;
}

async function whatWasBilled(context, answer, before) {
  const { live, show } = context;
  const path = marketPath(before.market.id);
  const since = before.market.closed_until ?? before.market.starts_at;
  const period = { first_day: show.day(since), last_day: show.day(Math.max(live.now(), Date.parse(since))) };
  const pastWaiting = { status: "cleared", end: before.market.live_from, limit: 1 };
  const [market, ledger, status, waiting] = await Promise.all([
    get(path),
    get(`${path}/ledger`, period),
    get("status"),
    before.market.live_from && get(`${path}/rounds`, pastWaiting).then(({ rounds }) => rounds[0]),
  ]);
  const slots = market.rounds.settled - before.market.rounds.settled;
  const noneNew = "No new slots were billed. Changed readings have corrected their bills, and those for slots that are still trading count later.";
  const bills = billsOf(context, answer.participants, ledger, period);
  const statusLink = el("a", { href: linkTo("status") }, "System status");
  return [
    el("p", {}, slots ? `Billed ${count(slots, "new slot")}.` : noneNew),
    waiting && el("p", {}, `The time from ${show.fullTime(waiting.start)} on still waits for readings.`),
    ledger.provisional_slots > 0 && notice("Some readings are missing, so these bills may change. They are listed below."),
    status.dead_letters > before.status?.dead_letters && notice("Some records could not be used, perhaps from this file. See ", statusLink, "."),
    bills && [el("p", {}, el("strong", {}, `Bills since ${show.date(since)}`)), bills],
  ];
}

/** `before` has the market and the system's status from before the upload. */
export async function billedReport(context, answer, before) {
  const outside = answer.outside_membership;
  const unknown = (error) => notice(`The readings are safe, but the bills cannot be shown now. ${error.message}`);
  return [
    el("strong", {}, `Took ${taken(answer)}.`),
    outside > 0 && notice(`Kept but not billed: ${count(outside, "reading")} from outside the market's time, or from before a member joined.`),
    warnings(answer),
    await whatWasBilled(context, answer, before).catch(unknown),
    howRead(answer),
  ];
}
