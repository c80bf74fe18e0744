import { call, marketPath } from "./api.js";
import { card, el, fill, folded, quiet, say, table } from "./dom.js";
import { someOf } from "./format.js";
import { field, fields, form, input, select, suggestions } from "./forms.js";
import { t } from "./language.js";
import { describeNetwork, networkFile } from "./network-file.js";

/** For the operator of a market whose coming rounds have a network. `first` is that network as the page found it. */
export function networkCard({ market, show }, first, members, onChange) {
  const path = `${marketPath(market.id)}/network`;
  const [summary, unconnected, busNames] = [quiet(), el("p", { class: "notice" }), el("div")];
  const buses = table(t`Where members are connected`, [t`Member`, t`Connection point`], t`No member is connected.`);
  const [member, bus] = [select(members.map(({ id }) => [id, id]), first.members_without_bus[0]), input({ required: true })];
  const file = networkFile();

  function display({ network, members_without_bus: without, effective_from }) {
    onChange(network);
    say(summary, describeNetwork(network));
    say(unconnected, without.length ? t`These members have no connection point, so they cannot bid: ${someOf(without)}.` : "");
    buses.show(Object.entries(network.members).sort());
    const names = new Set(network.lines.flatMap((line) => [line.from, line.to]));
    fill(busNames, suggestions(bus, [...names].filter((name) => name !== network.root)));
    return t`This applies from the round of ${show.fullTime(effective_from)}.`;
  }
  const connect = async () => display(await call("PATCH", path, { json: { members: { [member.value]: bus.value.trim() } } }));
  const replace = async () => display(await call("PUT", path, { json: { network: await file.read() } }));
  display(first);
  return card(
    t`Network`,
    summary,
    unconnected,
    members.length > 0 && form(t`Connect member`, connect, [fields(field(t`Member`, member), field(t`Connection point`, bus, t`As the network's file names it, where it is called a bus.`)), busNames]),
    folded(t`Where members are connected`, buses.node),
    folded(t`Replace the network`, form(t`Replace network`, replace, [quiet(t`The file also replaces where members are connected.`), file.node])),
  );
}
