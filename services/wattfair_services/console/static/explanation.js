import { get, memberPath, nullIfMissing, request, roundPath } from "./api.js";
import { describeBid } from "./bid-editors.js";
import { curvesChart } from "./charts.js";
import { actions, bullets, button, download, el, fileName, folded, notice, quiet } from "./dom.js";
import { t } from "./language.js";
import { receiptHolds } from "./receipts.js";
import { sentence } from "./server-sentences.js";

async function verdictOn(text, { member, show }, round) {
  const [holds, { bid, link }] = [await receiptHolds(text), JSON.parse(text)];
  if (holds === null) return quiet(t`This browser checks receipts only on an https address. You can download yours under Details.`);
  if (!holds || bid.participant !== member || link.round !== round) {
    return notice(t`Your receipt does not match this round. Download it under Details, and tell whoever runs the market.`);
  }
  const own = describeBid({ ...bid, orders: bid.units ? [bid.units] : (bid.orders ?? []) }, show);
  return el("p", {}, own ? t`Checked in this browser: your bid to ${own} was counted.` : t`Checked in this browser: your withdrawal was counted.`);
}

async function proofOf(context, round) {
  const path = roundPath(context.market, round);
  const answer = context.isOperator ? null : await request("GET", `${path}/receipt`).catch(nullIfMissing);
  if (!answer) return { hash: (await get(path)).chain_hash };
  const text = await answer.text();
  const save = () => download(fileName("json", context.member, "receipt", round), new Blob([text], { type: "application/json" }));
  return { hash: JSON.parse(text).link.hash, verdict: await verdictOn(text, context, round), saver: actions(button(t`Download receipt`, save)) };
}

export async function explanationOf(context, { round, revision, amount }) {
  const { market, member, show } = context;
  const [explanation, { hash, verdict, saver }] = await Promise.all([
    get(`${memberPath(market, member)}/explanation`, { round, revision }),
    proofOf(context, round),
  ]);
  const reasons = explanation.reasons.map((reason) => [el("strong", {}, show.money(reason.amount)), " ", sentence(reason.text)]);
  const notes = explanation.notes.map((note) => quiet(sentence(note)));
  const words = el("div", {}, el("p", {}, el("strong", {}, sentence(explanation.summary))), bullets(reasons), notes, verdict);
  const exactly = quiet(t`This line is exactly ${show.exact(amount)}. Only the bill's total is rounded.`);
  const fingerprint = hash && quiet(t`This round's chain hash, the same for every member: ${el("code", {}, hash)}`);
  return [el("div", { class: "beside" }, words, curvesChart(explanation, show)), folded(t`Details`, exactly, fingerprint, saver)];
}
