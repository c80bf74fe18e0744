import { call, get, marketPath } from "./api.js";
import { correctionNote, REBILLING } from "./corrections.js";
import { actions, button, card, confirmed, el, entries, entry, facts, fill, folded, quiet } from "./dom.js";
import { count, kwh } from "./format.js";
import { outcome } from "./forms.js";

const MOST_SHOWN = 100;
const DECISIONS = {
  accept: { verb: "Accept", done: "Accepted", effect: "An accepted value is billed. Where a register fell, that counts as no energy." },
  reject: { verb: "Reject", done: "Rejected", effect: "A rejected value counts as never sent, so its time needs another reading." },
  undo: { verb: "Hold again", done: "Held again", effect: "A held value is not billed, and waits for your decision." },
};

const whose = ({ participant, meter }) => (participant === meter ? meter : `${participant ?? "Nobody"}, meter ${meter}`);
const amount = (value) => (value.kwh < 0 ? `${value.direction} register fell by ${kwh(-value.kwh)}` : `${kwh(value.kwh)} of ${value.direction}`);
const headline = (value) => `${whose(value)}: ${amount(value)}`;

export function heldCard(context, onChange) {
  const { market, show } = context;
  const path = `${marketPath(market.id)}/held-readings`;
  const [waiting, past, result] = [el("div"), el("div"), outcome()];
  const earlier = folded("Earlier decisions", past);
  const node = card("Held values", waiting, result.node, earlier);
  let shownAs = null;

  async function decide(values, decision) {
    const { verb, done, effect } = DECISIONS[decision];
    const [first] = values;
    const what = values.length === 1 ? "this value" : `these ${count(values.length, "value")}`;
    const which = values.length === 1 && `${headline(first)}, ${show.span(first.start, first.end)}.`;
    if (!(await confirmed(`${verb} ${what}?`, [which, effect, REBILLING], verb))) return;
    list(await call("POST", `${path}/decisions`, { json: { ids: values.map((value) => value.id), decision } }));
    return [`${done}: ${count(values.length, "value")}. `, correctionNote(context, onChange)];
  }
  const decider = (text, values, decision, more) => button(text, () => result.runAndReveal(() => decide(values, decision)), more);

  function valueEntry(value, choices) {
    const when = show.span(value.start, value.end);
    const description = [el("strong", {}, headline(value)), facts(when, DECISIONS[value.decision]?.done), facts(value.reason)];
    const control = ([text, decision]) => decider(text, [value], decision, { "aria-label": `${text} ${headline(value)}, ${when}` });
    return entry(description, choices.map(control));
  }

  function list(answer) {
    // Redrawing an unchanged list would take the focus away.
    if (shownAs === (shownAs = JSON.stringify(answer))) return;
    const shown = answer.held.slice(0, MOST_SHOWN);
    const unseen = answer.held.length - shown.length + answer.more;
    fill(
      waiting,
      quiet(shown.length ? "These values look wrong, so they are not billed until you decide." : "No value is held."),
      entries(shown.map((value) => valueEntry(value, [["Accept", "accept"], ["Reject", "reject"]]))),
      unseen > 0 && quiet(`${count(unseen, "more value")} will be listed once these are decided. If a whole file is wrong, withdraw it instead.`),
      shown.length > 1 && actions(decider(`Accept all ${shown.length}`, shown, "accept"), decider(`Reject all ${shown.length}`, shown, "reject")),
    );
    fill(past, entries(answer.decided.map((value) => valueEntry(value, [["Undo", "undo"]]))));
    earlier.hidden = !answer.decided.length;
    node.classList.toggle("attention", shown.length > 0);
  }
  return { node, refresh: async () => list(await get(path)) };
}
