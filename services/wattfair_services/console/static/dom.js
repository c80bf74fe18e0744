import { t } from "./language.js";

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** Strings among the children become text, never markup. */
export function el(tag, attributes = {}, ...children) {
  return furnish(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function furnish(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice("on".length), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

export const fill = (node, ...children) => node.replaceChildren(...present(children));
export const card = (title, ...children) => el("section", { class: "card" }, el("h2", {}, title), children);
export const quiet = (...children) => el("p", { class: "quiet" }, children);
export const notice = (...children) => el("p", { class: "notice" }, children);
export const facts = (...parts) => el("small", {}, parts.filter(Boolean).join(" · "));
export const entries = (items) => items.length > 0 && el("ul", { class: "entries" }, items);
export const entry = (description, ...controls) => el("li", {}, el("div", {}, description), controls);
export const folded = (summary, ...children) => el("details", {}, el("summary", {}, summary), children);
export const actions = (...children) => el("div", { class: "actions" }, children);
export const bullets = (items) => items.length > 0 && el("ul", {}, items.map((item) => el("li", {}, item)));
export const button = (text, onclick, more) => el("button", { type: "button", onclick, ...more }, text);

/** A live region is read out again whenever it is written to. */
export function say(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function figures(pairs) {
  const figure = ([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value));
  return el("dl", { class: "figures" }, pairs.map(figure));
}

/** Only the rows are replaced, so that the focus and the scroll position survive an update. */
export function table(name, headings, whenEmpty) {
  const body = el("tbody");
  const head = el("thead", {}, el("tr", {}, headings.map((text) => el("th", { scope: "col" }, text))));
  const region = { class: "scroll", role: "region", "aria-label": name, tabindex: 0, hidden: true };
  const [scroller, empty] = [el("div", region, el("table", {}, head, body)), quiet(whenEmpty)];
  return {
    node: el("div", {}, scroller, empty),
    show(rows) {
      fill(body, rows.map((cells) => el("tr", {}, cells.map((cell) => el("td", {}, cell)))));
      [scroller.hidden, empty.hidden] = [!rows.length, rows.length > 0];
    },
  };
}

/** Keeps the children whose keys remain, with their focus and state. */
export function reconcile(parent, items, keyOf, build) {
  const keys = new Set(items.map(keyOf));
  for (const child of [...parent.children]) if (!keys.has(child.dataset.key)) child.remove();
  const kept = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  items.forEach((item, index) => {
    const child = kept.get(keyOf(item)) ?? build(item);
    child.dataset.key = keyOf(item);
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
}

/** `consequences` is a paragraph, or a list of them. */
export function confirmed(question, consequences, verb) {
  const dialog = el(
    "dialog",
    { "aria-label": question },
    el("h2", {}, question),
    present([consequences]).map((text) => el("p", {}, text)),
    actions(button(t`Cancel`, () => dialog.close()), button(verb, () => dialog.close("yes"), { class: "primary" })),
  );
  document.querySelector("main").append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}

/** Such as ana-bill-2026-05-01-2026-05-31.csv, with nothing in it that a file system refuses. */
export function fileName(ending, ...parts) {
  return `${parts.filter(Boolean).join("-").replaceAll(":", "").replace(/[^\p{L}\p{N}-]+/gu, "_").replace(/^[_-]+/, "")}.${ending}`;
}

export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
