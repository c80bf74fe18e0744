import { call, get, marketPath } from "./api.js";
import { correctionNote, REBILLING } from "./corrections.js";
import { confirmed, el, notice, table } from "./dom.js";
import { count, decimal, someOf } from "./format.js";
import { field, fields, form, input } from "./forms.js";
import { t } from "./language.js";
import { meterTimesText } from "./meter-times.js";
import { addressText } from "./personal-details.js";
import { tariffText } from "./tariff-editor.js";
import { howRead, warnings } from "./upload-report.js";

function membersTable({ show }, { members, existing }) {
  const known = new Set(existing);
  const columns = Object.entries({
    [t`Member`]: (each) => each.id,
    [t`Status`]: (each) => (known.has(each.id) ? t`Updated` : t`New`),
    [t`Full name`]: (each) => each.name,
    [t`From`]: (each) => each.joined_at && show.fullTime(each.joined_at),
    [t`Up to`]: (each) => each.left_at && show.fullTime(each.left_at),
    [t`E-mail`]: (each) => each.email,
    [t`Address`]: (each) => addressText(each.address),
    [t`Power limit for readings (kW)`]: (each) => each.max_kw && decimal(each.max_kw),
    [t`Own tariff`]: (each) => each.tariff && tariffText(each.tariff, show),
    IBAN: (each) => each.iban,
  }).filter(([, cell]) => members.some(cell));
  const list = table(t`Members in the file`, columns.map(([heading]) => heading), "");
  list.show(members.map((each) => columns.map(([, cell]) => cell(each))));
  return list.node;
}

function previewReport(context, answer) {
  const meters = table(t`Meters in the file`, [t`Meter`, t`Member`, t`When`], t`The file names no meters.`);
  meters.show(answer.meters.map((each) => [each.id, each.participant, meterTimesText(each, context.show)]));
  return el(
    "div",
    { class: "preview" },
    el("strong", {}, t`This is a preview. Nothing has been stored.`),
    el("p", {}, t`The file has ${count(answer.members.length, "member")} and ${count(answer.meters.length, "meter")}.`),
    answer.existing.length > 0 && notice(t`These are members already, and would be updated: ${someOf(answer.existing)}.`),
    warnings(answer),
    membersTable(context, answer),
    meters.node,
    howRead(answer),
  );
}

/** `since` reads the day for those whose row has none, and `welcome` gets the new members' tokens. */
export function importForm(context, since, welcome) {
  const path = marketPath(context.market.id);
  const file = input({ type: "file", required: true });
  function chosenFile() {
    const [[chosen], joined_at] = [file.files, since.read()];
    return (query) => call("POST", `${path}/member-files`, { file: chosen, query: { joined_at, ...query } });
  }
  const check = (send) => send({ preview: true, update: true });
  const preview = async () => file.form.reportValidity() && previewReport(context, await check(chosenFile()));

  async function add() {
    const send = chosenFile();
    const [checked, market] = await Promise.all([check(send), get(path)]);
    const [update, hasBills] = [checked.existing.length > 0, market.rounds.settled > 0];
    const consequences = [
      t`It adds ${count(checked.members.length - checked.existing.length, "member")}, and names ${count(checked.meters.length, "meter")}.`,
      update && t`These are members already, and get the file's details: ${someOf(checked.existing)}.`,
      hasBills && t`Its days may lie in the past. ${REBILLING}`,
    ];
    if ((update || hasBills) && !(await confirmed(t`Add and update members from this file?`, consequences, t`Add and update`))) return previewReport(context, checked);
    const answer = await send({ update });
    file.value = "";
    const added = await welcome(answer.participants);
    return [added, update && t` Updated ${count(answer.existing.length, "member")}.`, hasBills && [" ", correctionNote(context)], warnings(answer)];
  }
  const hint = t`CSV, Excel or OpenDocument, with a heading over each column: member, name, e-mail, address, meter, joined, left, IBAN, mandate id, mandate date.`;
  return form(t`Add from file`, add, [field(t`Spreadsheet of members`, file, hint), fields(since.node)], { [t`Preview`]: preview });
}
