import { get, saveFile } from "./api.js";
import { card, confirmed, el, fill, notice, quiet, say, table } from "./dom.js";
import { count } from "./format.js";
import { dayInput, field, fields, form } from "./forms.js";
import { t } from "./language.js";
import { sentence, translated } from "./server-sentences.js";

const FILES = {
  direct_debits: {
    file: "direct-debits",
    day: "collect_on",
    title: t`Direct debits`,
    dayLabel: t`Collect on (optional)`,
    download: t`Download direct debits`,
    markPaid: t`Mark direct debits paid`,
    leftOut: t`Left out of the direct debits`,
    counted: (amount) => count(amount, "direct debit"),
    holds: (total, counted) => t`The file collects ${total} in ${counted}.`,
  },
  transfers: {
    file: "transfers",
    day: "pay_on",
    title: t`Transfers`,
    dayLabel: t`Pay out on (optional)`,
    download: t`Download transfers`,
    markPaid: t`Mark transfers paid`,
    leftOut: t`Left out of the transfers`,
    counted: (amount) => count(amount, "transfer"),
    holds: (total, counted) => t`The file pays out ${total} in ${counted}.`,
  },
};

export function leftOutTable(name, leftOut, show) {
  const list = table(name, [t`Left out`, t`Why`], "");
  list.show(leftOut.map((each) => [[each.participant, el("small", { class: "amount" }, each.number), el("small", { class: "amount" }, show.money(each.total))], sentence(each.reason)]));
  return leftOut.length > 0 && list.node;
}

function bankFile({ market, show }, run, runPath, payments, kind) {
  const [summary, leftOut, day] = [el("p"), el("div"), dayInput()];
  let numbers = [];
  const save = () => saveFile(`${market.id}-${kind.file}-${run.first_day}-${run.last_day}.xml`, `${runPath}/${kind.file}.xml`, { [kind.day]: day.value });
  async function markAll() {
    const consequence = t`Do this once the bank has carried out the file. They are left out of it from then on.`;
    if (await confirmed(t`Mark ${kind.counted(numbers.length)} as paid?`, consequence, t`Mark paid`)) return payments.mark(numbers, true);
  }
  const dayField = field(kind.dayLabel, day, t`Empty means when the documents are due.`);
  const controls = form(kind.download, save, fields(dayField), { [kind.markPaid]: markAll });
  return {
    node: [el("h3", {}, kind.title), summary, leftOut, controls],
    show(file) {
      numbers = file.numbers;
      const holds = kind.holds(show.money(file.total), kind.counted(numbers.length));
      const why = file.left_out.length ? t`There is no file, since every open document is left out.` : t`There is no file, since ${translated(file.obstacle) ?? file.obstacle}.`;
      say(summary, file.obstacle ? why : holds);
      fill(leftOut, leftOutTable(kind.leftOut, file.left_out, show));
      for (const part of controls.querySelectorAll(".fields, .actions")) part.hidden = Boolean(file.obstacle);
    },
  };
}

export function bankFiles(context, run, runPath, payments) {
  const files = Object.entries(FILES).map(([name, kind]) => [name, bankFile(context, run, runPath, payments, kind)]);
  const note = quiet(t`Upload these SEPA files in your online banking. Each holds the documents that are not marked as paid.`);
  return {
    node: card(t`Files for the bank`, note, notice(t`Give the bank each file only once, or it may move the money twice.`), files.map(([, file]) => file.node)),
    async load() {
      const answer = await get(`${runPath}/bank-files`);
      for (const [name, file] of files) file.show(answer[name]);
    },
  };
}
