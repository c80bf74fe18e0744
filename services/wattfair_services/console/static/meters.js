import { get, marketPath, postFile } from "./api.js";
import { card, quiet, table } from "./dom.js";
import { field, fields, form, input, outcome, select } from "./forms.js";
import { every } from "./timers.js";
import { untilBilled, uploadProgress } from "./upload-progress.js";
import { billedReport, nothingBilledReport } from "./upload-report.js";

const DETECT = ["", "Work it out"];

function uploadForm(context, onBilled) {
  const [path, progress] = [marketPath(context.market.id), uploadProgress()];
  const file = input({ type: "file", required: true });
  const options = {
    participant: input({ maxlength: 64 }),
    unit: select([DETECT, ...["kWh", "Wh", "MWh", "kW", "W", "MW"].map((unit) => [unit, unit])]),
    date_order: select([DETECT, ["dmy", "Day first"], ["mdy", "Month first"], ["ymd", "Year first"]]),
    stamps: select([DETECT, ["start", "The interval's start"], ["end", "The interval's end"]]),
  };
  async function upload() {
    const query = Object.fromEntries(Object.entries(options).map(([name, control]) => [name, control.value.trim()]));
    const [chosen] = file.files;
    try {
      progress.sending(0, chosen.size);
      const [market, status] = await Promise.all([get(path), get("status").catch(() => null)]);
      const answer = await postFile(`${path}/meter-files`, chosen, query, (sent) => progress.sending(sent, chosen.size));
      if (answer.outside_membership === answer.accepted) return nothingBilledReport(context, answer);
      await untilBilled(market, progress, context.signal);
      onBilled();
      return await billedReport(context, answer, { market, status });
    } finally {
      progress.end();
    }
  }
  const controls = [
    field("Meter file", file, "It may hold a whole year. A reading for a time already read corrects it."),
    fields(
      field("Member (optional)", options.participant, "If the file holds one meter."),
      field("Unit", options.unit),
      field("Date order", options.date_order),
      field("Times mark", options.stamps),
    ),
  ];
  return [form("Upload readings", upload, controls), progress.node];
}

export async function metersPage(context) {
  const { market, show, signal } = context;
  const [gaps, result] = [table("Missing readings", ["Member", "Slots", "First", "Last"], "None are missing."), outcome()];
  async function refresh() {
    const { missing } = await get(`${marketPath(market.id)}/missing-readings`);
    gaps.show(missing.map((gap) => [gap.participant, gap.slots, show.time(gap.first), show.time(gap.last)]));
  }
  await refresh();
  every(10, signal, () => result.run(refresh));
  const note = quiet("A slot without a reading is billed provisionally, and corrected when the reading comes.");
  const upload = uploadForm(context, () => result.run(refresh));
  return [card("Upload a meter file", upload), card("Missing readings", note, gaps.node, result.node)];
}
