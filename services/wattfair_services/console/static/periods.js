import { call, get, marketPath } from "./api.js";
import { usualLastDay } from "./days-form.js";
import { card, confirmed, quiet, table } from "./dom.js";
import { someOf } from "./format.js";
import { field, fields, form, input } from "./forms.js";
import { t } from "./language.js";
import { translated } from "./server-sentences.js";

/** It throws if the period cannot be closed, and otherwise says what closing it would fix. */
async function checked({ market, show }, last_day) {
  const path = marketPath(market.id);
  const { start, obstacle } = await get(`${path}/periods/check`, { last_day });
  if (obstacle) throw new Error(t`This period cannot be closed: ${translated(obstacle) ?? obstacle}.`);
  const first_day = show.day(start);
  const { bills } = await get(`${path}/bills`, { first_day, last_day });
  const side = (sign) => show.money(bills.reduce((sum, bill) => sum + Math.max(sign * bill.total, 0), 0));
  const provisional = bills.filter((bill) => bill.provisional_slots > 0).map((bill) => bill.participant);
  return [
    t`For ${show.days(first_day, last_day)}, members pay ${side(1)} and receive ${side(-1)}.`,
    provisional.length > 0 && t`These bills rest on readings that are missing, held or estimated: ${someOf(provisional)}.`,
    t`This cannot be undone. Its bills become final, and later corrections fall in the next period.`,
  ];
}

export async function periodsPage(context) {
  const { market, show } = context;
  const path = `${marketPath(market.id)}/periods`;
  const closed = table(t`Closed periods`, [t`From`, t`Up to`], t`No period has been closed.`);
  const list = ({ periods }) => closed.show(periods.map(({ start, end }) => [start, end].map(show.fullTime)).reverse());
  const lastDay = input({ type: "date", required: true, value: usualLastDay(context) });
  async function close() {
    const last_day = lastDay.value;
    const consequences = await checked(context, last_day);
    if (!(await confirmed(t`Close the period through ${show.days(last_day, last_day)}?`, consequences, t`Close for good`))) return;
    list(await call("POST", path, { json: { last_day } }));
    return t`The period is closed.`;
  }
  list(await get(path));
  const note = quiet(t`Closing makes every bill final, from the end of the last closed period through the day you choose. Issuing invoices closes their period too.`);
  return [
    card(t`Close a period`, note, form(t`Close period`, close, fields(field(t`Last day`, lastDay)))),
    card(t`Closed periods`, closed.node),
  ];
}
