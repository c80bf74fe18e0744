export const DOCUMENT_KINDS = {
  invoice: "Invoice",
  "self-billed-credit": "Credit for energy sold",
  "credit-note": "Credit note",
  "self-billed-credit-note": "Correction of a credit",
};

const METHODS = { "direct-debit": "to be collected by direct debit", transfer: "to be paid by transfer", payout: "to be paid out" };

export const dayText = (day, show) => show.days(day, day);
export const sumOf = (items, name) => items.reduce((sum, each) => sum + each[name], 0);

export function paymentText({ total, due, due_on, method, open, paid_on }, show) {
  if (paid_on) return `Paid on ${dayText(paid_on, show)}`;
  if (!open) return total ? "Set off against the other document of this period" : "Nothing to pay";
  return `Open: ${show.money(Math.abs(due))} ${METHODS[method]}, due ${dayText(due_on, show)}${due === total ? "" : ", after setting off"}`;
}

export function mailText({ mail, mail_failure }) {
  const state = { waiting: "E-mail waits to be sent", sent: "E-mail sent", failed: "E-mail failed" }[mail];
  return state && [state, mail !== "sent" && mail_failure].filter(Boolean).join(": ");
}
