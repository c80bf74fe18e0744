import { call, get, marketPath, saveFile } from "./api.js";
import { usualLastDay } from "./days-form.js";
import { dayText, DOCUMENT_KINDS, sumOf } from "./document-text.js";
import { bullets, button, confirmed, el, figures, fileName, fill, quiet, table } from "./dom.js";
import { count } from "./format.js";
import { dayInput, field, fields, form, input, outcome, tick } from "./forms.js";
import { t } from "./language.js";
import { linkTo, pageLink } from "./links.js";
import { sentence } from "./server-sentences.js";

const warning = (title, items) => items.length > 0 && el("div", { class: "notice" }, el("strong", {}, title), el("div", { class: "scroll", role: "group", "aria-label": title, tabindex: 0 }, bullets(items)));

function sides(drafts) {
  const [charged, credited] = [1, -1].map((sign) => drafts.filter((each) => sign * each.total > 0));
  return [sumOf(charged, "total"), -sumOf(credited, "total")];
}

function warnings({ market }, { first_day, last_day, obstacles, provisional, missing_details }) {
  const changing = ({ participant, reasons }) => [
    pageLink(participant, "bill", market, { member: participant, first_day, last_day }),
    ":",
    reasons.map((reason) => [" ", sentence(reason)]),
  ];
  const missing = ({ participant, text }) => [
    sentence(text),
    " ",
    participant ? pageLink(t`Details of ${participant}`, "member", market, { member: participant }) : pageLink(t`Our details`, "issuer", market),
  ];
  return [
    warning(t`This period cannot be issued yet.`, obstacles.map(sentence)),
    warning(t`These bills may still change.`, provisional.map(changing)),
    warning(t`Details are missing (${missing_details.length}). You can issue without them, but cannot add them to a document afterwards.`, missing_details.map(missing)),
  ];
}

function draftsTable({ market, show }, { last_day, drafts }) {
  const [list, result] = [table(t`Drafts`, [t`Member`, t`Total`, t`Net`, t`VAT`, t`Kind`, t`Preview`], t`There is nothing to put on a document.`), outcome()];
  function row(each) {
    const save = () => saveFile(fileName("pdf", each.participant, "draft", last_day, each.position), `${marketPath(market.id)}/invoice-drafts/${each.position}.pdf`, { last_day });
    const kind = each.provisional ? t`${DOCUMENT_KINDS[each.kind]}, provisional` : DOCUMENT_KINDS[each.kind];
    const preview = button("PDF", () => result.runAndReveal(save), { "aria-label": t`PDF: draft ${each.position}` });
    return [each.name ?? each.participant, ...[each.total, each.net, each.vat].map(show.money), kind, preview];
  }
  list.show(drafts.map(row));
  return el("div", { class: "amounts" }, list.node, result.node);
}

export function draftsForm(context) {
  const { market, show } = context;
  const [path, lastDay, shown] = [marketPath(market.id), dayInput(usualLastDay(context)), el("div")];
  const fetchPlan = (last_day) => get(`${path}/invoice-drafts`, { last_day });

  function issueForm(plan) {
    const accept = input({ type: "checkbox" });
    async function issue() {
      if (plan.provisional.length && !accept.checked) throw new Error(t`Some bills may still change. Send the missing readings, or tick the box.`);
      const latest = await fetchPlan(plan.last_day);
      if (JSON.stringify(latest) !== JSON.stringify(plan)) return showPlan(latest, t`The drafts have changed meanwhile. Look at them again.`);
      const [charged, credited] = sides(plan.drafts).map(show.money);
      const consequences = [
        t`They charge ${charged} and credit ${credited}.`,
        t`This closes the period through ${dayText(plan.last_day, show)} for good. Issued documents never change, and later corrections go on the next ones.`,
      ];
      if (!(await confirmed(t`Issue ${count(plan.drafts.length, "document")}?`, consequences, t`Issue for good`))) return;
      const run = await call("POST", `${path}/invoice-runs`, { json: { last_day: plan.last_day, accept_provisional: accept.checked } });
      location.hash = linkTo("invoices", { market: market.id, run: run.id });
    }
    return form(t`Issue documents`, issue, plan.provisional.length > 0 && tick(t`Issue anyway, and mark those amounts as provisional`, accept));
  }
  function showPlan(plan, news) {
    const [charged, credited] = sides(plan.drafts).map(show.money);
    const heading = el("h3", { tabindex: -1 }, plan.first_day <= plan.last_day ? t`Drafts for ${show.days(plan.first_day, plan.last_day)}` : t`Drafts`);
    const totals = figures([[t`Charged to members`, charged], [t`Credited to members`, credited]]);
    const drafts = (plan.drafts.length > 0 || !plan.obstacles.length) && [totals, draftsTable(context, plan)];
    fill(shown, heading, news && el("p", { class: "notice", role: "alert" }, news), warnings(context, plan), drafts, !plan.obstacles.length && issueForm(plan));
    heading.focus();
  }
  async function showDrafts() {
    fill(shown);
    const plan = await fetchPlan(lastDay.value);
    if (plan.last_day === lastDay.value) showPlan(plan);
  }
  lastDay.required = true;
  // Otherwise one could issue the drafts of another day than the one in the field.
  lastDay.addEventListener("input", () => fill(shown));
  const note = quiet(t`Upload the readings first. Drafts change nothing, so look at them as often as you like.`);
  return [note, form(t`Show drafts`, showDrafts, fields(field(t`Last day`, lastDay, t`The period starts after the last one that was issued.`))), shown];
}
