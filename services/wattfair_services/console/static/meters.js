import { call, get, marketPath } from "./api.js";
import { bullets, card, el, quiet, table } from "./dom.js";
import { count } from "./format.js";
import { field, fields, form, input, outcome, select } from "./forms.js";
import { every } from "./timers.js";

const DETECT = ["", "Work it out"];

function uploadReport(answer) {
  const outside = answer.outside_membership;
  return [
    el("strong", {}, `Took ${count(answer.accepted, "reading")} for ${count(answer.participants.length, "member")}.`),
    outside > 0 && el("p", {}, `Outside the time of membership, so kept but not billed: ${outside}.`),
    bullets(answer.understood),
    answer.warnings.map((warning) => el("p", { class: "notice" }, `Warning: ${warning}`)),
  ];
}

function uploadForm(market) {
  const file = input({ type: "file", required: true });
  const options = {
    participant: input({ maxlength: 64 }),
    unit: select([DETECT, ...["kWh", "Wh", "MWh", "kW", "W", "MW"].map((unit) => [unit, unit])]),
    date_order: select([DETECT, ["dmy", "Day first"], ["mdy", "Month first"], ["ymd", "Year first"]]),
    stamps: select([DETECT, ["start", "The interval's start"], ["end", "The interval's end"]]),
  };
  async function upload() {
    const query = Object.fromEntries(Object.entries(options).map(([name, control]) => [name, control.value.trim()]));
    return uploadReport(await call("POST", `${marketPath(market.id)}/meter-files`, { file: file.files[0], query }));
  }
  return form("Upload readings", upload, [
    field("Meter file", file, "Up to 16 MiB. A reading for a time already read corrects it."),
    fields(
      field("Member (optional)", options.participant, "If the file holds one meter."),
      field("Unit", options.unit),
      field("Date order", options.date_order),
      field("Times mark", options.stamps),
    ),
  ]);
}

export async function metersPage({ market, show, signal }) {
  const [gaps, result] = [table("Missing readings", ["Member", "Slots", "First", "Last"], "None are missing."), outcome()];
  async function refresh() {
    const { missing } = await get(`${marketPath(market.id)}/missing-readings`);
    gaps.show(missing.map((gap) => [gap.participant, gap.slots, show.time(gap.first), show.time(gap.last)]));
  }
  await refresh();
  every(10, signal, () => result.run(refresh));
  const note = quiet("A slot without a reading is billed provisionally, and corrected when the reading comes.");
  return [card("Upload a meter file", uploadForm(market)), card("Missing readings", note, gaps.node, result.node)];
}
