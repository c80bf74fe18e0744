import { get, marketPath, memberPath, request } from "./api.js";
import { actions, bullets, button, card, download, el, figures, fileName, fill, quiet, reconcile } from "./dom.js";
import { explanationOf } from "./explanation.js";
import { energyTraded, kwh } from "./format.js";
import { outcome } from "./forms.js";
import { t } from "./language.js";
import { billFigures } from "./own-month.js";
import { chosenPeriod, daysOf, periodPicker } from "./period-picker.js";
import { sentence } from "./server-sentences.js";

const LINES_A_PAGE = 50;

/** What the grid made up, beyond the local trade. Without netting, energy may have gone both ways. */
function gridFlows({ metered_kwh, unnetted_kwh, local_kwh, bought_kwh }) {
  const [drawn, fedIn] = [metered_kwh, -metered_kwh].map((net) => Math.max(net, 0) + unnetted_kwh);
  const [taken, given] = [drawn - bought_kwh, fedIn - (bought_kwh - local_kwh)];
  const flows = taken < 0 || given < 0 ? [taken - given, given - taken] : [taken, given];
  return flows.map((energy) => Math.max(Number(energy.toFixed(6)), 0));
}

function gridText(line) {
  if (line.provisional_because === "held") return t`reading held for checking`;
  if (line.provisional && line.provisional_because !== "estimated") return t`no reading yet`;
  const [taken, given] = gridFlows(line);
  const flows = [taken > 0 && t`${kwh(taken)} from the grid`, given > 0 && t`${kwh(given)} to the grid`].filter(Boolean);
  const text = flows.join(" · ") || t`nothing from the grid`;
  return line.provisional ? t`${text}, estimated` : text;
}

function tradeText({ local_kwh, bought_kwh, bus_price }, show) {
  const where = (traded) => (bus_price == null ? t`${traded} locally` : t`${traded} at ${show.price(bus_price)} per kWh`);
  const trades = [bought_kwh, local_kwh - bought_kwh].filter((energy) => Math.abs(energy) >= 5e-7);
  return trades.map((energy) => where(energyTraded(energy))).join(" · ") || t`No local trade`;
}

function whyProvisional({ provisional, provisional_reasons }) {
  return provisional && [el("strong", {}, t`This bill may still change.`), bullets(provisional_reasons.map(sentence))];
}

function lineEntry(context, line) {
  const body = el("div", { class: "explanation", "aria-live": "polite" });
  async function ontoggle({ target }) {
    if (!target.open) return;
    fill(body, quiet(t`Loading…`));
    fill(body, await explanationOf(context, line).catch((error) => el("p", { class: "notice" }, error.message)));
  }
  const settlement = [tradeText(line, context.show), line.curtailed_kwh && t`${kwh(line.curtailed_kwh)} that the cables could not carry`, gridText(line)].filter(Boolean).join(" · ");
  const correction = line.booked_at ? t`Correction to a closed period` : t`Correction`;
  const summary = el(
    "summary",
    {},
    el("span", {}, context.show.time(line.start)),
    el("span", { class: "quiet" }, line.kind === "correction" ? correction : settlement),
    el("strong", {}, context.show.money(line.amount)),
    el("span", { class: "why" }, t`Why this price?`),
  );
  return el("details", { class: "line", ontoggle }, summary, body);
}

function totals(savings, show, hasNetwork) {
  const { grid_only, bought_kwh, sold_kwh } = savings;
  return figures([
    ...billFigures(savings, show),
    [grid_only < 0 ? t`Income without sharing` : t`Cost without sharing`, show.money(Math.abs(grid_only))],
    [hasNetwork ? t`Bought in the market` : t`Bought locally`, kwh(bought_kwh)],
    [hasNetwork ? t`Sold in the market` : t`Sold locally`, kwh(sold_kwh)],
  ]);
}

function daysHeading(period, show) {
  const { first_day, last_day } = daysOf(period, show);
  return first_day && last_day && el("h2", {}, show.days(first_day, last_day));
}

function exports({ member, show }, path, query) {
  const { first_day, last_day } = daysOf(query, show);
  const fetchFile = async (ending) => (await request("GET", `${path}/statement.${ending}`, { query })).blob();
  async function openPrintable() {
    // Browsers open a tab only straight after the click.
    const tab = open();
    if (!tab) throw new Error(t`Allow pop-ups for this site to see the printable page.`);
    try {
      tab.location = URL.createObjectURL(await fetchFile("html"));
    } catch (error) {
      tab.close();
      throw error;
    }
  }
  return {
    [t`Download CSV`]: async () => download(fileName("csv", member, "bill", first_day, last_day), await fetchFile("csv")),
    [t`Printable page`]: openPrintable,
  };
}

export async function statementPage(context) {
  const { market, member, isOperator, live, show, signal } = context;
  const [path, period] = [memberPath(market, member), chosenPeriod(context)];
  const [headline, lines, result] = [el("div"), el("div"), outcome()];
  const [provisional, help] = [el("div", { class: "notice" }), quiet()];
  let [pageStarts, nextStart, latestLoad] = [[period.start], null, 0];

  async function load(starts) {
    const ticket = ++latestLoad;
    const [savings, statement] = await Promise.all([
      get(`${path}/savings`, period),
      get(`${path}/statement`, { ...period, start: starts.at(-1), limit: LINES_A_PAGE }),
    ]);
    if (ticket !== latestLoad) return;
    [pageStarts, nextStart] = [starts, statement.next_start];
    fill(headline, totals(savings, show, Boolean(market.network)));
    if (starts.length === 1) fill(provisional, whyProvisional(statement));
    const guide = t`Page ${starts.length}, oldest first. A negative amount is money to you.`;
    fill(help, statement.lines.length ? [guide, statement.notes.map((note) => [" ", sentence(note)])] : t`Nothing has been billed in this period.`);
    reconcile(lines, statement.lines, (line) => `${line.round}/${line.revision}`, (line) => lineEntry(context, line));
    [earlier.hidden, later.hidden] = [starts.length === 1, !nextStart];
  }
  async function turnTo(starts) {
    await load(starts);
    lines.querySelector("summary")?.focus();
  }
  const earlier = button(t`Earlier lines`, () => result.run(() => turnTo(pageStarts.slice(0, -1))));
  const later = button(t`Later lines`, () => result.run(() => turnTo([...pageStarts, nextStart])));

  const [{ periods }] = await Promise.all([get(`${marketPath(market.id)}/periods`), load(pageStarts)]);
  const refreshing = outcome();
  live.onSettled(signal, () => result.isBusy() || refreshing.run(() => load(pageStarts)));
  return [
    isOperator && quiet(t`This is what ${member} sees, so “you” means that member.`),
    daysHeading(period, show),
    headline,
    provisional,
    refreshing.node,
    card(t`Period`, periodPicker(context, period, periods, exports(context, path, period))),
    card(t`Slot by slot`, help, lines, actions(earlier, later), result.node),
  ];
}
