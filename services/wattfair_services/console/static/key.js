import { call, get, getAll, marketPath } from "./api.js";
import { correctionNote, REBILLING } from "./corrections.js";
import { card, confirmed, el, entries, entry, facts, fill, folded, quiet, table } from "./dom.js";
import { startOfDay } from "./format.js";
import { dayInput, field, fields, form } from "./forms.js";
import { differencesCard } from "./key-differences.js";
import { keyEditor } from "./key-editor.js";
import { computedRule, kindText, pricesText, shareText } from "./key-text.js";
import { t } from "./language.js";
import { pageLink } from "./links.js";
import { getChoices, mechanismTitle } from "./mechanism-names.js";

function sharesOf(rule, name) {
  const [shares, factors] = [rule?.shares, rule?.options?.factors].map((each) => new Map(Object.entries(each ?? {})));
  const members = [...new Set([...shares.keys(), ...factors.keys()])];
  const list = table(name, [t`Member`, t`Share`, t`Participation factor`], "");
  list.show(members.map((member) => [member, shareText(shares.get(member)), shareText(factors.get(member) ?? 1)]));
  return members.length > 0 && list.node;
}

function changeForm(context, presets, current, members, onSaved) {
  const { market, live, show } = context;
  const [editor, day] = [keyEditor(presets, { current, members }), dayInput()];
  day.required = true;
  async function save() {
    const json = { ...(await editor.read()), effective_from: startOfDay(day.value, market.timezone) };
    const isPast = Date.parse(json.effective_from) < live.now();
    const consequences = [pricesText(json, show), t`This replaces every key from then on.`, isPast && REBILLING];
    if (!(await confirmed(t`Use this key from ${show.date(json.effective_from)}?`, consequences, t`Change key`))) return;
    const saved = await call("PUT", `${marketPath(market.id)}/key`, { json });
    await onSaved();
    return [t`Saved. It applies from ${show.fullTime(saved.effective_from)}. `, isPast && correctionNote(context)];
  }
  const hint = t`This day is included, and may be past. The market began on ${show.date(market.starts_at)}.`;
  return form(t`Save key`, save, [editor.node, fields(field(t`Applies from`, day, hint))]);
}

export async function keyPage(context) {
  const { market, live, show } = context;
  const path = marketPath(market.id);
  const [{ keys }, { key_presets: presets }] = await Promise.all([get(`${path}/key`), getChoices()]);
  if (!keys.length) {
    const how = t`To divide the energy by a key, choose “${mechanismTitle("key")}” under ${pageLink(t`Trading rule`, "mechanism", market)}.`;
    return card(t`This market has no sharing key`, el("p", {}, how));
  }
  const [inForce, history, check] = [el("div"), el("div"), differencesCard(context)];
  const isPlanned = ({ effective_from }) => Date.parse(effective_from) > live.now();
  function historyEntry(dated) {
    const since = t`From ${show.fullTime(dated.effective_from)}`;
    const shares = sharesOf(computedRule(dated.key, presets), t`Shares: ${since}`);
    const details = [facts(kindText(dated.key, presets)), facts(pricesText(dated.key, show)), shares && folded(t`Shares`, shares)];
    return entry([el("strong", {}, since, isPlanned(dated) && t` (planned)`), details]);
  }
  function describe(all) {
    const now = market.key && (all.findLast((each) => !isPlanned(each)) ?? all[0]).key;
    const words = now && [el("p", {}, el("strong", {}, kindText(now, presets))), el("p", {}, pricesText(now, show))];
    fill(inForce, now ? [words, sharesOf(computedRule(now, presets), t`Shares in force`)] : quiet(t`None. The trading rule is “${mechanismTitle(market.mechanism)}”.`));
    fill(history, entries(all.map(historyEntry).reverse()));
    check.hidden = !all.some((each) => each.key.key === "operator");
  }
  describe(keys);
  const members = await getAll(`${path}/participants`, "participants");
  const reload = async () => describe((await get(`${path}/key`)).keys);
  return [
    card(t`In force now`, inForce),
    check,
    card(t`Change the key, its prices or its shares`, changeForm(context, presets, keys.at(-1).key, members, reload)),
    card(t`Past and planned keys`, history),
  ];
}
