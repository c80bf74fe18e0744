import { t } from "./language.js";
import { translated } from "./server-sentences.js";

export const DOCUMENT_KINDS = {
  invoice: t`Invoice`,
  "self-billed-credit": t`Credit for energy sold`,
  "credit-note": t`Credit note`,
  "self-billed-credit-note": t`Correction of a credit`,
};

const METHODS = {
  "direct-debit": (amount, day) => t`Open: ${amount} to be collected by direct debit, due ${day}`,
  transfer: (amount, day) => t`Open: ${amount} to be paid by transfer, due ${day}`,
  payout: (amount, day) => t`Open: ${amount} to be paid out, due ${day}`,
};

export const dayText = (day, show) => show.days(day, day);
export const sumOf = (items, name) => items.reduce((sum, each) => sum + each[name], 0);

export function paymentText({ total, due, due_on, method, open, paid_on }, show) {
  if (paid_on) return t`Paid on ${dayText(paid_on, show)}`;
  if (!open) return total ? t`Set off against the other document of this period` : t`Nothing to pay`;
  const owed = METHODS[method](show.money(Math.abs(due)), dayText(due_on, show));
  return due === total ? owed : t`${owed}, after setting off`;
}

export function mailText({ mail, mail_failure }) {
  const state = { waiting: t`E-mail waits to be sent`, sent: t`E-mail sent`, failed: t`E-mail failed` }[mail];
  return state && [state, mail !== "sent" && (translated(mail_failure) ?? mail_failure)].filter(Boolean).join(": ");
}
