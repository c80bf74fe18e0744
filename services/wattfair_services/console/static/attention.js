import { get, marketPath, storedAuthor } from "./api.js";
import { bullets, card, el, fill, notice, quiet } from "./dom.js";
import { count, someOf } from "./format.js";
import { pageLink } from "./links.js";
import { every } from "./timers.js";

async function matters(market) {
  const read = (name) => get(`${marketPath(market.id)}/${name}`);
  const [{ held, more }, { unknown }, { missing }] = await Promise.all(["held-readings", "meters", "missing-readings"].map(read));
  const names = missing.map((gap) => gap.participant);
  return [
    held.length > 0 && [pageLink(count(held.length + more, "held value"), "readings", market), " to accept or reject."],
    unknown.length > 0 && [pageLink(count(unknown.length, "unknown meter"), "meters", market), ` to assign: ${someOf(unknown, 3)}.`],
    names.length > 0 && [pageLink(count(names.length, "member"), "readings", market), ` without final readings: ${someOf(names, 3)}.`],
  ].filter(Boolean);
}

/** What keeps bills from being right and final. It fills in by itself, so that it never delays the page. */
export function attentionCard({ market, signal }) {
  const [body, unnamed] = [el("div", {}, quiet("Looking…")), !storedAuthor()];
  const naming = unnamed && quiet(pageLink("Give your name", "changes", market), ", so that the list of changes shows who made them.");
  const node = card("Needs your attention", body, naming);
  async function refresh() {
    try {
      const found = await matters(market);
      node.classList.toggle("attention", found.length > 0);
      fill(body, bullets(found) || el("p", {}, "No reading is held or missing, and every meter is known."));
    } catch (error) {
      fill(body, notice(error.message));
    }
  }
  refresh();
  every(60, signal, refresh);
  return node;
}
