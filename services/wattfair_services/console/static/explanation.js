import { get, memberPath, nullIfMissing, request, roundPath } from "./api.js";
import { curvesChart } from "./charts.js";
import { actions, bullets, button, download, el, quiet } from "./dom.js";

async function receiptPart({ market, isOperator }, round) {
  const path = roundPath(market, round);
  const hashLine = (hash) => quiet("This round's chain hash, the same for every member: ", el("code", {}, hash));
  const answer = isOperator ? null : await request("GET", `${path}/receipt`).catch(nullIfMissing);
  if (!answer) {
    const { chain_hash } = await get(path);
    return chain_hash && hashLine(chain_hash);
  }
  // The hash covers how numbers are written, and parsing would turn 2.0 into 2.
  const text = await answer.text();
  const save = () => download(`receipt-${round.replaceAll(":", "")}.json`, new Blob([text], { type: "application/json" }));
  const purpose = el("small", {}, "It proves that your bid was counted. The Python client can check it.");
  return [hashLine(JSON.parse(text).link.hash), actions(button("Download receipt", save), purpose)];
}

export async function explanationOf(context, { round, revision }) {
  const { market, member, show } = context;
  const [explanation, receipt] = await Promise.all([
    get(`${memberPath(market, member)}/explanation`, { round, revision }),
    receiptPart(context, round),
  ]);
  const reasons = explanation.reasons.map(({ amount, text }) => [el("strong", {}, show.price(amount)), " ", text]);
  const notes = explanation.notes.map((note) => quiet(note));
  const words = el("div", {}, el("p", {}, el("strong", {}, explanation.summary)), bullets(reasons), notes);
  return [el("div", { class: "beside" }, words, curvesChart(explanation, show)), receipt];
}
