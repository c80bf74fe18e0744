import { call, get, marketPath, memberPath, request } from "./api.js";
import { actions, button, card, confirmed, el, fill } from "./dom.js";
import { count, startOfDay } from "./format.js";
import { dayInput, field, fields, form, input, outcome } from "./forms.js";
import { linkTo } from "./links.js";
import { newTokens } from "./tokens.js";

const PAGE = 100;

function memberEntry({ market, show }, member, tokens) {
  const [path, result, facts] = [`${memberPath(market, member.id)}/token`, outcome(), el("small")];
  function describe(changes) {
    const { joined_at, revoked, bids_automatically } = Object.assign(member, changes);
    const parts = [`Joined ${show.fullTime(joined_at)}`, revoked && "no access", bids_automatically && "bids automatically"];
    facts.textContent = parts.filter(Boolean).join(" · ");
  }
  async function rotate() {
    if (!(await confirmed(`Give ${member.id} a new token?`, "The old one stops working.", "Replace token"))) return;
    tokens.add([await call("POST", path)]);
    describe({ revoked: false });
    tokens.reveal();
  }
  async function revoke() {
    const consequence = "Their token and automatic bidding stop. They are still billed, and their bids stay.";
    if (!(await confirmed(`Revoke access for ${member.id}?`, consequence, "Revoke access"))) return;
    await request("DELETE", path);
    tokens.drop(member.id);
    describe({ revoked: true, bids_automatically: false });
    return "Access revoked.";
  }
  describe();
  const bill = linkTo("bill", { market: market.id, member: member.id });
  return el(
    "li",
    {},
    el("div", {}, el("strong", {}, member.id), facts, result.node),
    el("a", { href: bill, "aria-label": `Bill of ${member.id}` }, "Bill"),
    button("New token", () => result.run(rotate), { "aria-label": `New token for ${member.id}` }),
    button("Revoke", () => result.run(revoke), { "aria-label": `Revoke ${member.id}` }),
  );
}

function memberSince({ market, show }) {
  const day = dayInput(market.live_from && show.day(market.starts_at));
  return {
    node: field("Member since", day, "Billed from this day on, which cannot be changed later. Empty means now."),
    read: () => (day.value ? startOfDay(day.value, market.timezone) : null),
  };
}

export async function membersPage(context) {
  const [path, tokens] = [marketPath(context.market.id), newTokens(context.market)];
  const [list, paging] = [el("ul", { class: "entries" }), outcome()];
  let nextAfter = null;
  const more = button("Show more", () => paging.run(() => load(nextAfter)));
  async function load(after) {
    const page = await get(`${path}/participants`, { after, limit: PAGE });
    const entries = page.participants.map((member) => memberEntry(context, member, tokens));
    if (after) list.append(...entries);
    else fill(list, entries.length ? entries : el("li", { class: "quiet" }, "Nobody has joined yet."));
    if (after) entries[0]?.querySelector("a").focus();
    nextAfter = page.next_after;
    more.hidden = !nextAfter;
  }
  async function welcome(members, control) {
    tokens.add(members);
    control.value = "";
    await load();
    return `Added ${members.length === 1 ? members[0].id : count(members.length, "member")}.`;
  }
  const [name, file] = [input({ required: true, maxlength: 64 }), input({ type: "file", required: true })];
  const [oneSince, manySince] = [memberSince(context), memberSince(context)];
  async function addOne() {
    const json = { id: name.value.trim(), joined_at: oneSince.read() };
    return welcome([await call("POST", `${path}/participants`, { json })], name);
  }
  async function addMany() {
    const query = { joined_at: manySince.read() };
    return welcome((await call("POST", `${path}/member-files`, { file: file.files[0], query })).participants, file);
  }
  await load();
  const forms = [
    form("Add member", addOne, [field("Member's name", name, "As it appears in your meter files."), fields(oneSince.node)]),
    form("Add from file", addMany, [
      field("CSV file of members", file, "One name a line, under the heading “participant”."),
      fields(manySince.node),
    ]),
  ];
  return [
    card("Add members", el("div", { class: "beside" }, forms)),
    tokens.node,
    card("All members", list, actions(more), paging.node),
  ];
}
