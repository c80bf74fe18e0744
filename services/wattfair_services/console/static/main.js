import { get, keepAuthor, keepToken, marketPath, queryOf, signOut, storedAuthor, storedToken } from "./api.js";
import { biddingPage, takesBids } from "./bidding.js";
import { billsPage } from "./bills.js";
import { changesPage } from "./changes.js";
import { actions, button, el, fill, quiet, say } from "./dom.js";
import { formatsOf } from "./format.js";
import { invoicesPage } from "./invoices.js";
import { issuerPage } from "./issuer.js";
import { keyPage } from "./key.js";
import { chooseLanguage, language, OWN_NAMES, t } from "./language.js";
import { currentAddress, linkTo } from "./links.js";
import { LiveMarket } from "./live.js";
import { endSession, useLinkPage } from "./mail-sign-in.js";
import { marketsPage } from "./markets.js";
import { getChoices } from "./mechanism-names.js";
import { mechanismPage } from "./mechanism.js";
import { memberPage } from "./member.js";
import { membersPage } from "./members.js";
import { metersPage } from "./meters.js";
import { overviewPage } from "./overview.js";
import { ownDetailsPage } from "./own-details.js";
import { ownDocumentsPage } from "./own-documents.js";
import { periodsPage } from "./periods.js";
import { ownReadingPage } from "./reading-form.js";
import { readingsPage } from "./readings.js";
import { showTimesIn } from "./server-sentences.js";
import { signInPage } from "./sign-in.js";
import { statementPage } from "./statement.js";
import { statusPage } from "./status.js";
import { tariffPage } from "./tariff.js";
import { runCountdowns } from "./timers.js";
import { todayPage } from "./today.js";
import { tradesPage } from "./trades.js";

const PLATFORM_PAGES = { markets: [t`Markets`, marketsPage], status: [t`System status`, statusPage] };
const OPERATOR_GROUPS = {
  [t`Market`]: {
    overview: [t`Overview`, overviewPage],
    members: [t`Members`, membersPage],
    meters: [t`Meters`, metersPage],
    changes: [t`Changes`, changesPage],
  },
  [t`Billing`]: {
    readings: [t`Readings`, readingsPage],
    bills: [t`Bills`, billsPage],
    invoices: [t`Invoices`, invoicesPage],
    periods: [t`Billing periods`, periodsPage],
  },
  [t`Settings`]: {
    key: [t`Sharing key`, keyPage],
    tariff: [t`Tariff`, tariffPage],
    mechanism: [t`Trading rule`, mechanismPage],
    issuer: [t`Our details`, issuerPage],
  },
};
const OPERATOR_PAGES = Object.assign({}, ...Object.values(OPERATOR_GROUPS));
// The operator reaches these from Members.
const PAGES_ABOUT_A_MEMBER = { bill: [(member) => t`Bill of ${member}`, statementPage], member: [(member) => t`Details of ${member}`, memberPage] };
const MEMBER_PAGES = {
  today: [t`Today`, todayPage],
  bid: [t`Bid`, biddingPage],
  trades: [t`Trades`, tradesPage],
  bill: [t`Bill`, statementPage],
  invoices: [t`Invoices`, ownDocumentsPage],
  reading: [t`Meter`, ownReadingPage],
  details: [t`My details`, ownDetailsPage],
};
const MEMBER_PAGES_WITHOUT_BIDS = Object.fromEntries(Object.entries(MEMBER_PAGES).filter(([name]) => name !== "bid"));

const [header, main] = [document.querySelector("header"), document.querySelector("main")];
let [identity, live, visit, memberPages] = [null, null, new AbortController(), MEMBER_PAGES_WITHOUT_BIDS];

/** The page is loaded again in the other language, with `hash` for what its address no longer holds. */
function languageSwitch(hash) {
  const [code, name] = Object.entries(OWN_NAMES).find(([each]) => each !== language);
  function choose() {
    if (hash) history.replaceState(null, "", hash);
    chooseLanguage(code);
  }
  return button(name, choose, { lang: code, class: "language" });
}

function showHeader(who, links = [], hash = null) {
  const leave = () => {
    history.pushState(null, "", location.pathname);
    // The next person at this browser must not make changes in this one's name.
    if (!identity?.market) keepAuthor("");
    endSession();
  };
  const controls = [el("span", {}, who), languageSwitch(hash), who && button(t`Sign out`, leave)];
  fill(header, el("div", { class: "masthead" }, el("strong", {}, "Wattfair"), controls), who && el("nav", {}, links));
}

const whoIsHere = (marketId) => [identity.participant ?? (storedAuthor() || t`Operator`), marketId].filter(Boolean).join(" · ");

function showPage(title, ...content) {
  const heading = el("h1", { tabindex: -1 }, title);
  document.title = `${title} · Wattfair`;
  fill(main, heading, content);
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function follow(market) {
  if (live?.market.id === market?.id) return;
  live?.stop();
  live = market && new LiveMarket(market);
}

function marketNotice(signal) {
  const notice = el("p", { class: "notice", role: "status" });
  live.watch(signal, () => {
    const paused = t`This market is paused. Rounds that close now trade nothing, and everyone pays grid prices.`;
    say(notice, live.isBroken ? t`Live updates were interrupted. Reconnecting…` : live.paused ? paused : "");
  });
  return notice;
}

function navigation(pages, current, more) {
  return Object.entries(pages).map(([name, [title]]) =>
    el("a", { href: linkTo(name, more), "aria-current": name === current && "page" }, title),
  );
}

function operatorNavigation(current, market) {
  const group = ([name, pages]) => el("div", { class: "group" }, el("small", {}, name), el("div", {}, navigation(pages, current, { market })));
  return [el("a", { href: linkTo("markets"), class: "back" }, t`‹ Markets`), Object.entries(OPERATOR_GROUPS).map(group)];
}

/** Shows the header, and returns the title of the page at this address and the function that builds it. */
function findPage(address, marketId) {
  const pages = identity.market ? memberPages : marketId ? OPERATOR_PAGES : PLATFORM_PAGES;
  const isAboutAMember = pages === OPERATOR_PAGES && Object.hasOwn(PAGES_ABOUT_A_MEMBER, address.page) && address.member;
  const name = Object.hasOwn(pages, address.page) ? address.page : Object.keys(pages)[0];
  const links = pages === OPERATOR_PAGES ? operatorNavigation(isAboutAMember ? "members" : name, marketId) : navigation(pages, name);
  showHeader(whoIsHere(marketId), links);
  const [title, build] = isAboutAMember ? PAGES_ABOUT_A_MEMBER[address.page] : pages[name];
  return [isAboutAMember ? title(address.member) : title, build];
}

async function openPage(address, signal) {
  const me = identity ?? (await get("me"));
  signal.throwIfAborted();
  identity = me;
  const marketId = me.market ?? address.market;
  addEventListener("authorchange", () => say(header.querySelector("span"), whoIsHere(marketId)), { signal });
  let [title, build] = findPage(address, marketId);
  fill(main, quiet(t`Loading…`));
  const [market, { mechanisms }] = await Promise.all([marketId ? get(marketPath(marketId)) : null, getChoices()]);
  signal.throwIfAborted();
  follow(market);
  await live?.ready;
  signal.throwIfAborted();
  const ownPages = me.market && takesBids(market, live, mechanisms) ? MEMBER_PAGES : MEMBER_PAGES_WITHOUT_BIDS;
  if (me.market && ownPages !== memberPages) {
    memberPages = ownPages;
    [title, build] = findPage(address, marketId);
  }
  const member = me.participant ?? address.member;
  const show = market && formatsOf(market);
  showTimesIn(market?.timezone ?? "UTC");
  const content = await build({ market, mechanisms, live, show, member, isOperator: !me.market, address, signal });
  signal.throwIfAborted();
  if (live) runCountdowns(live, signal);
  showPage(title, live && marketNotice(signal), content, market && quiet(t`Times are in ${market.timezone}.`));
}

function offerLink(link) {
  history.replaceState(null, "", location.pathname + location.search);
  showHeader(null, [], `#${queryOf({ link })}`);
  showPage(t`Sign in`, useLinkPage(link, () => (location.hash = linkTo("invoices"))));
}

async function route(reason) {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const { token, link } = currentAddress();
  if (token) {
    keepToken(token);
    history.replaceState(null, "", location.pathname + location.search);
  }
  if (token || link || !storedToken()) {
    identity = null;
    follow(null);
  }
  if (link) return offerLink(link);
  if (!storedToken()) {
    showHeader();
    return showPage(t`Sign in`, signInPage(reason, route));
  }
  try {
    await openPage(currentAddress(), signal);
  } catch (error) {
    if (signal.aborted) return;
    if (error.status === 401) return signOut(error.message);
    showPage(t`This page cannot be shown`, el("p", {}, error.message), actions(button(t`Try again`, () => route())));
  }
}

addEventListener("hashchange", () => route());
addEventListener("signedout", (event) => route(event.detail));
route();
