import { get, marketPath, postFile } from "./api.js";
import { REBILLING } from "./corrections.js";
import { confirmed } from "./dom.js";
import { field, fields, form, input, select } from "./forms.js";
import { previewReport, whatIsRebilled } from "./upload-preview.js";
import { untilBilled, uploadProgress } from "./upload-progress.js";
import { billedReport, isUnbillable, nothingBilledReport } from "./upload-report.js";

const DETECT = ["", "Work it out"];

export function uploadForm(context, onStored) {
  const [path, progress] = [marketPath(context.market.id), uploadProgress()];
  const file = input({ type: "file", required: true });
  const options = {
    participant: input({ maxlength: 64 }),
    unit: select([DETECT, ...["kWh", "Wh", "MWh", "kW", "W", "MW"].map((unit) => [unit, unit])]),
    date_order: select([DETECT, ["dmy", "Day first"], ["mdy", "Month first"], ["ymd", "Year first"]]),
    stamps: select([DETECT, ["start", "The interval's start"], ["end", "The interval's end"]]),
  };

  /** Gives a function that sends the file as it is chosen now, so that what is stored is what was checked. */
  function chosenFile() {
    const [chosen] = file.files;
    const query = Object.fromEntries(Object.entries(options).map(([name, control]) => [name, control.value.trim()]));
    return (onSent, more) => postFile(`${path}/meter-files`, chosen, { ...query, name: chosen.name, ...more }, (sent) => onSent(sent, chosen.size));
  }
  const check = (send) => send(progress.checking, { preview: true }).finally(progress.end);

  async function preview() {
    if (!file.form.reportValidity()) return;
    return previewReport(context, await check(chosenFile()));
  }

  async function upload() {
    const send = chosenFile();
    const [market, status] = await Promise.all([get(path), get("status").catch(() => null)]);
    // A first file changes no bill and may hold years, so it is not sent twice.
    const checked = market.rounds.settled > 0 && (await check(send));
    const rebilled = checked && whatIsRebilled(checked);
    if (rebilled && !(await confirmed("Change the bills with this file?", [rebilled, REBILLING], "Upload and correct"))) {
      return previewReport(context, checked);
    }
    try {
      const answer = await send(progress.sending);
      await untilBilled(market, progress, context.signal);
      await onStored();
      return isUnbillable(answer) ? nothingBilledReport(context, answer) : await billedReport(context, answer, { market, status });
    } finally {
      progress.end();
    }
  }
  const controls = [
    field("Meter file", file, "It may hold a whole year. A preview shows what it would change, and stores nothing."),
    fields(
      field("Member (optional)", options.participant, "If the file holds one meter."),
      field("Unit", options.unit),
      field("Date order", options.date_order),
      field("Times mark", options.stamps),
    ),
  ];
  return [form("Upload readings", upload, controls, { Preview: preview }), progress.node];
}
