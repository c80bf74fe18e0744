import { call, marketPath } from "./api.js";
import { dayInput, field, fields } from "./forms.js";

/** Marks documents as paid on the day in its field. `onMarked` runs before it says so. */
export function paymentMarks({ market, live, show }, onMarked) {
  const day = dayInput(show.day(live.now()));
  async function mark(numbers, paid) {
    await call("POST", `${marketPath(market.id)}/invoice-payments`, { json: { numbers, paid, paid_on: (paid && day.value) || null } });
    await onMarked();
    return `Marked ${numbers.length === 1 ? numbers[0] : `${numbers.length} documents`} as ${paid ? "paid" : "unpaid"}.`;
  }
  function actionFor({ number, open, paid_on }) {
    if (paid_on) return ["Mark unpaid", () => mark([number], false)];
    return open && ["Mark paid", () => mark([number], true)];
  }
  return { node: fields(field("Paid on", day, "For the documents that you mark as paid.")), mark, actionFor };
}
