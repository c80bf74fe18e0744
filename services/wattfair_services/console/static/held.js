import { call, get, marketPath } from "./api.js";
import { correctionNote, REBILLING } from "./corrections.js";
import { actions, button, card, confirmed, el, entries, entry, facts, fill, folded, quiet } from "./dom.js";
import { count, decimal, kwh } from "./format.js";
import { outcome } from "./forms.js";
import { plural, t } from "./language.js";
import { sentence } from "./server-sentences.js";

const MOST_SHOWN = 100;
const DECISIONS = {
  accept: {
    verb: t`Accept`,
    question: (amount) => plural(amount, t`Accept this value?`, t`Accept these ${decimal(amount)} values?`),
    done: t`Accepted`,
    effect: t`An accepted value is billed. Where the meter's counter fell, that counts as no energy.`,
  },
  reject: {
    verb: t`Reject`,
    question: (amount) => plural(amount, t`Reject this value?`, t`Reject these ${decimal(amount)} values?`),
    done: t`Rejected`,
    effect: t`A rejected value counts as never sent, so its time needs another reading.`,
  },
  undo: {
    verb: t`Hold again`,
    question: (amount) => plural(amount, t`Hold this value again?`, t`Hold these ${decimal(amount)} values again?`),
    done: t`Held again`,
    effect: t`A held value is not billed, and waits for your decision.`,
  },
};

const whose = ({ participant, meter }) => (participant === meter ? meter : t`${participant ?? t`Nobody`}, meter ${meter}`);

function energyText({ kwh: energy, direction }) {
  const size = kwh(Math.abs(energy));
  if (direction === "import") return energy < 0 ? t`import counter fell by ${size}` : t`${size} of import`;
  return energy < 0 ? t`export counter fell by ${size}` : t`${size} of export`;
}

const headline = (value) => `${whose(value)}: ${energyText(value)}`;

export function heldCard(context, onChange) {
  const { market, show } = context;
  const path = `${marketPath(market.id)}/held-readings`;
  const [waiting, past, result] = [el("div"), el("div"), outcome()];
  const earlier = folded(t`Earlier decisions`, past);
  const node = card(t`Held values`, waiting, result.node, earlier);
  let shownAs = null;

  async function decide(values, decision) {
    const { verb, question, done, effect } = DECISIONS[decision];
    const [first] = values;
    const which = values.length === 1 && `${headline(first)}, ${show.span(first.start, first.end)}.`;
    if (!(await confirmed(question(values.length), [which, effect, REBILLING], verb))) return;
    list(await call("POST", `${path}/decisions`, { json: { ids: values.map((value) => value.id), decision } }));
    return [`${done}: ${count(values.length, "value")}. `, correctionNote(context, onChange)];
  }
  const decider = (text, values, decision, more) => button(text, () => result.runAndReveal(() => decide(values, decision)), more);

  function valueEntry(value, choices) {
    const when = show.span(value.start, value.end);
    const description = [el("strong", {}, headline(value)), facts(when, DECISIONS[value.decision]?.done), el("small", {}, sentence(value.reason))];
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
      quiet(shown.length ? t`These values look wrong, so they are not billed until you decide.` : t`No value is held.`),
      entries(shown.map((value) => valueEntry(value, [[t`Accept`, "accept"], [t`Reject`, "reject"]]))),
      unseen > 0 && quiet(t`${count(unseen, "more value")} will be listed once these are decided. If a whole file is wrong, withdraw it instead.`),
      shown.length > 1 && actions(decider(t`Accept all ${shown.length}`, shown, "accept"), decider(t`Reject all ${shown.length}`, shown, "reject")),
    );
    fill(past, entries(answer.decided.map((value) => valueEntry(value, [[t`Undo`, "undo"]]))));
    earlier.hidden = !answer.decided.length;
    node.classList.toggle("attention", shown.length > 0);
  }
  return { node, refresh: async () => list(await get(path)) };
}
