import { get, marketPath } from "./api.js";
import { bullets, el, folded, notice, table } from "./dom.js";
import { readerSentence } from "./file-words.js";
import { count } from "./format.js";
import { t } from "./language.js";
import { linkTo, pageLink } from "./links.js";
import { openPeriod } from "./period-picker.js";

export const warnings = (answer) => answer.warnings.map((warning) => notice(t`Warning: ${readerSentence(warning)}`));
const taken = (answer) => t`${count(answer.accepted, "reading")} for ${count(answer.participants.length, "meter")}`;
export const howRead = (answer) => folded(t`How the file was read`, bullets(answer.understood.map(readerSentence)));
export const isUnbillable = (answer) => answer.outside_membership === answer.accepted;

export function unknownMeters({ market }, { unknown_meters }) {
  const link = pageLink(t`Assign ${count(unknown_meters.length, "unknown meter")}`, "meters", market);
  return unknown_meters.length > 0 && notice(t`${link} to have that energy billed.`);
}

export function nothingBilledReport(context, answer) {
  const { market, show } = context;
  const members = pageLink(t`Members`, "members", market);
  return el(
    "div",
    { class: "warning" },
    el("strong", {}, t`Nothing in this file can be billed.`),
    el("p", {}, t`It has ${taken(answer)}. This market starts on ${show.fullTime(market.starts_at)}, and ${members} shows when each one joined and left.`),
    unknownMeters(context, answer),
    answer.warnings.map((warning) => el("p", {}, readerSentence(warning))),
    bullets(answer.understood.map(readerSentence)),
  );
}

/** A file names meters, and a member's own id is the name of one. */
function membersBehind(names, meters) {
  const inFile = new Set(names);
  return [...new Set([...names, ...meters.filter(({ id }) => inFile.has(id)).map((meter) => meter.participant)])];
}

function billsOf({ market, show }, names, ledger, period) {
  const bills = table(t`Bills`, [t`Member`, t`Bill`], "");
  const row = (name) => {
    const amount = ledger.members_micros[name] / 1e6;
    const href = linkTo("bill", { market: market.id, member: name, ...period });
    return [el("a", { href, "aria-label": t`Bill of ${name}` }, name), amount < 0 ? t`Receives ${show.money(-amount)}` : t`Pays ${show.money(amount)}`];
  };
  const billed = names.filter((name) => Object.hasOwn(ledger.members_micros, name));
  bills.show(billed.map(row));
  return billed.length > 0 && bills.node;
}

async function whatWasBilled(context, answer, before) {
  const { show } = context;
  const path = marketPath(before.market.id);
  const since = before.market.closed_until ?? before.market.starts_at;
  const period = openPeriod({ ...context, market: before.market });
  const pastWaiting = { status: "cleared", end: before.market.live_from, limit: 1 };
  const [market, ledger, { meters }, status, waiting] = await Promise.all([
    get(path),
    get(`${path}/ledger`, period),
    get(`${path}/meters`),
    get("status"),
    before.market.live_from && get(`${path}/rounds`, pastWaiting).then(({ rounds }) => rounds[0]),
  ]);
  const slots = market.rounds.settled - before.market.rounds.settled;
  const noneNew = t`No new slots were billed. Changed readings have corrected their bills, and those for slots that are still trading count later.`;
  const bills = billsOf(context, membersBehind(answer.participants, meters), ledger, period);
  const statusLink = el("a", { href: linkTo("status") }, t`System status`);
  return [
    el("p", {}, slots ? t`Billed ${count(slots, "new slot")}.` : noneNew),
    waiting && el("p", {}, t`The time from ${show.fullTime(waiting.start)} on still waits for readings.`),
    ledger.provisional_slots > 0 && notice(t`Some readings are missing, held or estimated, so these bills may change. Each bill says why.`),
    status.dead_letters > before.status?.dead_letters && notice(t`Some records could not be used, perhaps from this file. See ${statusLink}.`),
    bills && [el("p", {}, el("strong", {}, t`Bills since ${show.date(since)}`)), bills],
  ];
}

/** `before` has the market and the system's status from before the upload. */
export async function billedReport(context, answer, before) {
  const outside = answer.outside_membership;
  const unknown = (error) => notice(t`The readings are safe, but the bills cannot be shown now. ${error.message}`);
  return [
    el("strong", {}, t`Took ${taken(answer)}.`),
    answer.remembered && el("p", {}, t`It was read as you described it for files with these headings.`),
    outside > 0 && notice(t`Kept but not billed: ${count(outside, "reading")} from outside the market's time, or from when a meter was nobody's.`),
    unknownMeters(context, answer),
    warnings(answer),
    await whatWasBilled(context, answer, before).catch(unknown),
    howRead(answer),
  ];
}
