import { get, keepAuthor, marketPath, storedAuthor } from "./api.js";
import { actions, button, card, el, entry, facts, fill, quiet } from "./dom.js";
import { field, fields, form, input, outcome } from "./forms.js";

const PAGE = 100;

function authorForm() {
  const name = input({ maxlength: 60, value: storedAuthor() });
  function save() {
    keepAuthor(name.value.trim());
    dispatchEvent(new Event("authorchange"));
    return storedAuthor() ? `Your changes are now recorded as made by ${storedAuthor()}.` : "Your changes are now recorded without a name.";
  }
  return form("Save name", save, fields(field("Your name", name, "This browser keeps it until you sign out.")));
}

export async function changesPage({ market, show }) {
  const [list, paging] = [el("ul", { class: "entries" }), outcome()];
  let nextBefore = null;
  const more = button("Show older", () => paging.run(load));
  async function load() {
    const page = await get(`${marketPath(market.id)}/changes`, { before: nextBefore, limit: PAGE });
    list.append(...page.changes.map(({ text, at, by }) => entry([text, facts(show.fullTime(at), by)])));
    if (!list.children.length) fill(list, el("li", { class: "quiet" }, "Nothing has been changed yet."));
    nextBefore = page.next_before;
    more.hidden = nextBefore === null;
  }
  await load();
  return [
    card("Who you are", quiet("Everyone who runs the market signs in with the same token. A name tells your changes from theirs."), authorForm()),
    card("What was changed, newest first", list, actions(more), paging.node),
  ];
}
