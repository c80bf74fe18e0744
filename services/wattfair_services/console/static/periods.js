import { call, get, marketPath } from "./api.js";
import { card, confirmed, quiet, table } from "./dom.js";
import { addDays } from "./format.js";
import { field, fields, form, input } from "./forms.js";

export async function periodsPage({ market, live, show }) {
  const path = `${marketPath(market.id)}/periods`;
  const closed = table("Closed periods", ["From", "Up to"], "No period has been closed.");
  const list = ({ periods }) => closed.show(periods.map(({ start, end }) => [start, end].map(show.fullTime)).reverse());
  const lastDay = input({ type: "date", required: true, value: addDays(show.day(live.now()), -1) });
  async function close() {
    const consequence = "This cannot be undone. Its bills become final, and later corrections fall in the next period.";
    if (!(await confirmed(`Close the period through ${lastDay.value}?`, consequence, "Close for good"))) return;
    list(await call("POST", path, { json: { last_day: lastDay.value } }));
    return "The period is closed.";
  }
  list(await get(path));
  const note = quiet("Closing makes every bill final, from the end of the last closed period through the day you choose.");
  return [
    card("Close a period", note, form("Close period", close, fields(field("Last day", lastDay)))),
    card("Closed periods", closed.node),
  ];
}
