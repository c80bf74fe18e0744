import { getAll, marketPath } from "./api.js";
import { documentList } from "./document-list.js";
import { card, quiet } from "./dom.js";

export async function ownDocumentsPage(context) {
  const list = documentList(context, "Nothing has been issued to you yet.");
  list.show((await getAll(`${marketPath(context.market.id)}/invoices`, "invoices")).reverse());
  const note = quiet("Newest first. A negative amount is money to you. The XML is the same document for accounting software.");
  return card("Your invoices and credits", note, list.node);
}
