import { get, keepAuthor, marketPath, storedAuthor } from "./api.js";
import { actions, button, card, el, entry, facts, fill, quiet } from "./dom.js";
import { decimal } from "./format.js";
import { field, fields, form, input, outcome } from "./forms.js";
import { t } from "./language.js";
import { english, translated } from "./server-sentences.js";
import { tariffText } from "./tariff-editor.js";

const PAGE = 100;

const FIELD_WORDS = { joined_at: "start", left_at: "end", max_kw: "most power", tax_id: "tax number", vat_id: "VAT id" };

/** The server writes times in UTC, and names fields as the API does. */
function inPlainWords({ kind, text }, show) {
  const local = text.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g, (moment) => (Date.parse(moment) ? show.fullTime(moment) : moment));
  return kind === "member-changed" ? local.replace(/\w+_\w+(?=[^:]*$)/g, (name) => FIELD_WORDS[name] ?? name) : local;
}

function newValues({ details: { retail, feed_in, joined_at, left_at, max_kw, tariff } }, show) {
  return [
    typeof retail === "number" && t`retail ${show.price(retail)}`,
    typeof feed_in === "number" && t`feed-in ${show.price(feed_in)}`,
    joined_at && t`member from ${show.fullTime(joined_at)}`,
    left_at && t`member up to ${show.fullTime(left_at)}`,
    max_kw && t`at most ${decimal(max_kw)} kW`,
    tariff?.retail != null && tariffText(tariff, show),
  ];
}

function changeEntry(change, show) {
  const words = translated(change.text, "change") ?? english(inPlainWords(change, show));
  return entry([words, facts(...newValues(change, show)), facts(show.fullTime(change.at), change.by)]);
}

function authorForm() {
  const name = input({ maxlength: 60, value: storedAuthor() });
  function save() {
    keepAuthor(name.value.trim());
    dispatchEvent(new Event("authorchange"));
    return storedAuthor() ? t`Your changes are now recorded as made by ${storedAuthor()}.` : t`Your changes are now recorded without a name.`;
  }
  return form(t`Save name`, save, fields(field(t`Your name`, name, t`This browser keeps it until you sign out.`)));
}

export async function changesPage({ market, show }) {
  const [list, paging] = [el("ul", { class: "entries" }), outcome()];
  let nextBefore = null;
  const more = button(t`Show older`, () => paging.run(load));
  async function load() {
    const page = await get(`${marketPath(market.id)}/changes`, { before: nextBefore, limit: PAGE });
    list.append(...page.changes.map((change) => changeEntry(change, show)));
    if (!list.children.length) fill(list, el("li", { class: "quiet" }, t`Nothing has been changed yet.`));
    nextBefore = page.next_before;
    more.hidden = nextBefore === null;
  }
  await load();
  return [
    card(t`Who you are`, quiet(t`Everyone who runs the market signs in with the same token. A name tells your changes from theirs.`), authorForm()),
    card(t`What was changed, newest first`, list, actions(more), paging.node),
  ];
}
