import { call, get, memberPath, request } from "./api.js";
import { correctionNote, REBILLING } from "./corrections.js";
import { actions, button, card, confirmed, el, entries, entry, facts, fill, quiet, say } from "./dom.js";
import { decimal } from "./format.js";
import { field, fields, form, number, numberIn, outcome } from "./forms.js";
import { t } from "./language.js";
import { pageLink } from "./links.js";
import { meterTimesText } from "./meter-times.js";
import { isSameMoment, momentField } from "./moment-field.js";
import { openPeriod } from "./period-picker.js";
import { detailsForm, downloadDetails } from "./personal-details.js";
import { ownTariffEditor, tariffText } from "./tariff-editor.js";

// The cards share `details`, which `change` keeps as the server has them.

function billLink(context, { left_at }) {
  const { market, member, show } = context;
  const since = market.closed_until ?? market.starts_at;
  const isFinal = Date.parse(left_at) > Date.parse(since);
  return pageLink(isFinal ? t`Final bill` : t`Bill since ${show.date(since)}`, "bill", market, { member, ...openPeriod(context) });
}

function membershipCard(context, details, change) {
  const { member, show } = context;
  const joined = momentField(context, t`Member from`, details.joined_at, { required: true, hint: t`Billed from the slot that holds this moment.` });
  const hint = t`This moment is not included: to bill all of 31 May, enter 1 June, 00:00. Without a day, they stay.`;
  const left = momentField(context, t`Member up to`, details.left_at, { hint });
  const [power, bill] = [number(details.max_kw, { min: 0.001, required: false }), el("p", {}, billLink(context, details))];

  async function save() {
    const [joined_at, left_at, max_kw] = [joined.read(), left.read(), numberIn(power)];
    if (Date.parse(left_at) <= Date.parse(joined_at)) throw new Error(t`The end must come after the start.`);
    const leaving = left_at ? t`From ${show.fullTime(left_at)} on, ${member} is not billed and cannot bid.` : t`${member} stays a member.`;
    const limit = max_kw ? t`Readings above ${decimal(max_kw)} kW are held.` : t`Readings are judged by the meter's own history.`;
    const changes = [
      !isSameMoment(joined_at, details.joined_at) && [{ joined_at }, t`${member} is billed from ${show.fullTime(joined_at)}.`],
      !isSameMoment(left_at, details.left_at) && [{ left_at }, leaving],
      max_kw !== details.max_kw && [{ max_kw }, limit],
    ].filter(Boolean);
    if (!changes.length) return t`Nothing was changed.`;
    if (!(await confirmed(t`Change the membership of ${member}?`, [changes.map(([, words]) => words), REBILLING], t`Change membership`))) return;
    await change(Object.assign({}, ...changes.map(([values]) => values)));
    fill(bill, billLink(context, details));
    return [t`The membership is saved. `, correctionNote(context)];
  }
  const powerField = field(t`Power limit for readings (kW)`, power, t`A reading above this looks wrong, and waits for you to check it. If empty, the meter's own history decides.`);
  return card(t`Membership`, bill, form(t`Save membership`, save, fields(joined.node, left.node, powerField)));
}

function metersCard({ market, member, show }, meters) {
  const list = entries(meters.map((meter) => entry([el("strong", {}, meter.id), facts(meterTimesText(meter, show))])));
  const none = quiet(t`None has been entered, so readings name this member's meter “${member}”.`);
  return card(t`Meters`, list || none, el("p", {}, pageLink(t`Enter or change a meter`, "meters", market, { member })));
}

function ownTariffCard(context, details, change) {
  const { member, show } = context;
  const [editor, standing] = [ownTariffEditor(details.tariff), el("p")];
  const hint = t`This moment is included. Without a day, own prices apply to the whole membership.`;
  const since = momentField(context, t`Own prices start`, details.tariff?.effective_from, { hint });
  const startText = ({ effective_from }) => (effective_from ? t`from ${show.fullTime(effective_from)}` : t`for the whole membership`);
  const inWords = (tariff) => (tariff ? t`Own prices apply ${startText(tariff)}. ${tariffText(tariff, show)}` : t`The market's tariff applies.`);
  async function save() {
    const [prices, effective_from] = [editor.read(), since.read()];
    const tariff = prices && { ...prices, effective_from };
    if (!tariff && !details.tariff) return t`Nothing was changed.`;
    if (!(await confirmed(t`Change the tariff of ${member}?`, [inWords(tariff), REBILLING], t`Change prices`))) return;
    await change({ tariff });
    say(standing, inWords(details.tariff));
    return [t`The tariff is saved. `, correctionNote(context)];
  }
  say(standing, inWords(details.tariff));
  const note = quiet(t`A member's own supplier sets what the grid charges and pays them. Local prices follow the market's tariff.`);
  return card(t`Own tariff`, standing, note, form(t`Save own tariff`, save, [editor.node, fields(since.node)]));
}

function privacyCard(context, onErased) {
  const { market, member } = context;
  const result = outcome();
  async function erase() {
    const consequences = [
      t`This cannot be undone. It erases their full name, address, e-mail, and bank and tax details.`,
      t`Their readings and bills stay, under “${member}”. Settle their last bill first.`,
    ];
    if (!(await confirmed(t`Erase the personal details of ${member}?`, consequences, t`Erase for good`))) return;
    await request("DELETE", `${memberPath(market, member)}/details`);
    await onErased();
    return t`The personal details are erased.`;
  }
  const note = quiet(t`A member may ask for a copy of what is kept about them, or to have it erased. The bill has its own download.`);
  const controls = [button(t`Download details`, () => result.run(() => downloadDetails(context))), button(t`Erase details`, () => result.run(erase))];
  return card(t`Copy or erase`, note, actions(controls), result.node);
}

export async function memberPage(context) {
  const path = memberPath(context.market, context.member);
  const { participant: details, meters } = await get(`${path}/details`);
  const change = async (json) => Object.assign(details, await call("PATCH", path, { json }));
  const personal = el("div", {}, detailsForm(details, change));
  async function onErased() {
    Object.assign(details, (await get(`${path}/details`)).participant);
    fill(personal, detailsForm(details, change));
  }
  return [
    membershipCard(context, details, change),
    card(t`Personal details`, personal),
    metersCard(context, meters),
    ownTariffCard(context, details, change),
    privacyCard(context, onErased),
  ];
}
