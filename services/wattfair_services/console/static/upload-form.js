import { get, marketPath, postFile } from "./api.js";
import { REBILLING } from "./corrections.js";
import { confirmed } from "./dom.js";
import { descriptionEditor } from "./file-description.js";
import { refusalInWords } from "./file-words.js";
import { field, fields, form, input } from "./forms.js";
import { t } from "./language.js";
import { previewReport, whatIsRebilled } from "./upload-preview.js";
import { untilBilled, uploadProgress } from "./upload-progress.js";
import { billedReport, isUnbillable, nothingBilledReport } from "./upload-report.js";

export function uploadForm(context, onStored) {
  const [path, progress] = [marketPath(context.market.id), uploadProgress()];
  const [file, participant] = [input({ type: "file", required: true }), input({ maxlength: 64 })];
  const description = descriptionEditor(context.market, previewAgain);
  // Counts the changes to the file and its description. An answer to an earlier state must not be shown as this one's.
  let version = 0;

  /** Gives a function that sends the file as it is chosen now, so that what is stored is what was checked. */
  function chosenFile() {
    const [[chosen], { prefix, query }, sentAs] = [file.files, description.read(), version];
    const [body, about] = [new Blob([prefix, chosen]), { ...query, participant: participant.value.trim(), name: chosen.name }];
    const show = (seen) => seen && sentAs === version && description.show(seen);
    return async (onSent, more) => {
      try {
        const answer = await postFile(`${path}/meter-files`, body, { ...about, ...more }, (sent) => onSent(sent, body.size));
        show(answer.preview);
        return answer;
      } catch (error) {
        show(error.problem);
        throw Object.assign(error, { message: refusalInWords(error) });
      }
    };
  }
  const check = (send) => send(progress.checking, { preview: true }).finally(progress.end);

  async function preview() {
    if (!file.form.reportValidity()) return;
    const [sentAs, answer] = [version, check(chosenFile())];
    await answer.catch(() => null);
    return sentAs === version ? previewReport(context, await answer) : preview();
  }

  function previewAgain() {
    version++;
    // While one is running, the form ignores this, and that one starts again when it ends.
    [...file.form.querySelectorAll("button")].findLast((each) => each.textContent === t`Preview`).click();
  }

  async function upload() {
    const [send, sentAs] = [chosenFile(), version];
    const [market, status] = await Promise.all([get(path), get("status").catch(() => null)]);
    // A first file changes no bill and may hold years, so it is not sent twice.
    const checked = market.rounds.settled > 0 && (await check(send));
    const rebilled = checked && whatIsRebilled(checked);
    if (rebilled && !(await confirmed(t`Change the bills with this file?`, [rebilled, REBILLING], t`Upload and correct`))) {
      return previewReport(context, checked);
    }
    try {
      const answer = await send(progress.sending);
      if (sentAs === version) description.reset();
      await untilBilled(market, progress, context.signal);
      await onStored();
      return isUnbillable(answer) ? nothingBilledReport(context, answer) : await billedReport(context, answer, { market, status });
    } finally {
      progress.end();
    }
  }

  file.addEventListener("change", () => {
    version++;
    description.startAnother();
  });
  const controls = [
    field(t`Meter file`, file, t`It may hold a whole year. A preview shows how it is read and what it would change, and stores nothing.`),
    fields(field(t`Member (optional)`, participant, t`If the file holds one meter.`)),
    description.node,
  ];
  return [form(t`Upload readings`, upload, controls, { [t`Preview`]: preview }), progress.node];
}
