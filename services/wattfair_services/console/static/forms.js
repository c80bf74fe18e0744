import { actions, bullets, button, el, fill } from "./dom.js";
import { language } from "./language.js";
import { english, fault } from "./server-sentences.js";

let lastId = 0;

/** A browser that is not German would drop the comma, and read 0,30 as 30. */
function commaAsPoint(event) {
  if (language !== "de" || navigator.language.startsWith("de") || !/^-?\d*,\d*$/.test(event.data)) return;
  event.preventDefault();
  document.execCommand("insertText", false, event.data.replace(",", "."));
}

export const input = (attributes) => el("input", { autocomplete: "off", ...attributes });
export const number = (value, more) => input({ type: "number", step: "any", required: true, value, onbeforeinput: commaAsPoint, ...more });
export const dayInput = (value) => input({ type: "date", max: "9999-12-31", value });
export const numberIn = (control) => (control.value === "" ? null : Number(control.value));
export const textIn = (control) => control.value.trim() || null;
export const fields = (...children) => el("div", { class: "fields" }, children);
export const tick = (label, box) => el("label", { class: "tick" }, box, label);

export function select(choices, chosen) {
  return el("select", {}, choices.map(([value, text]) => el("option", { value, selected: value === chosen }, text)));
}

export function field(label, control, hint) {
  const id = (control.id = `field-${++lastId}`);
  if (hint) control.setAttribute("aria-describedby", `${id}-hint`);
  const help = hint && el("small", { id: `${id}-hint` }, hint);
  return el("div", { class: "field" }, el("label", { for: id }, label), control, help);
}

/** Values that a text input proposes while one types. */
export function suggestions(control, values) {
  control.setAttribute("list", `list-${++lastId}`);
  return el("datalist", { id: `list-${lastId}` }, values.map((value) => el("option", { value })));
}

/** Hidden controls must be disabled too, or the browser would still require them. */
export function offer(part, isOffered) {
  part.hidden = !isOffered;
  for (const control of part.querySelectorAll("input, select")) control.disabled = !isOffered;
}

/** A place for what an action returns, or for why it was refused. One action runs at a time. */
export function outcome() {
  const node = el("div", { class: "outcome", role: "status", "aria-live": "polite", tabindex: -1 });
  let isBusy = false;
  async function run(action) {
    if (isBusy) return;
    isBusy = true;
    fill(node);
    node.classList.remove("refused");
    try {
      fill(node, await action());
    } catch (error) {
      node.classList.add("refused");
      fill(node, error.errors?.length > 1 ? bullets(error.errors.map(fault)) : error.isEnglish ? english(error.message) : error.message);
    } finally {
      isBusy = false;
    }
  }
  // For a button in a long list, which may be far from this place and gone afterwards.
  async function runAndReveal(action) {
    await run(action);
    if (node.hasChildNodes()) node.focus();
  }
  return { node, run, runAndReveal, isBusy: () => isBusy };
}

export function form(verb, submit, children, otherActions = {}) {
  const result = outcome();
  async function run(action) {
    node.setAttribute("aria-busy", "true");
    await result.run(action);
    node.removeAttribute("aria-busy");
  }
  function onsubmit(event) {
    event.preventDefault();
    run(submit);
  }
  const others = Object.entries(otherActions).map(([text, action]) => button(text, () => run(action)));
  const node = el("form", { onsubmit }, children, actions(el("button", { class: "primary" }, verb), others), result.node);
  return node;
}

/** Rows that can be added and removed. `build` gives a row's `controls`, and how to `read` them. */
export function rowList(addText, removeText, build) {
  const [list, readers] = [el("div"), new WeakMap()];
  const adder = button(addText, () => add().querySelector("input, select").focus());
  function add(value) {
    const { controls, read } = build(value ?? {});
    const row = fields(controls);
    function remove() {
      row.dispatchEvent(new Event("input", { bubbles: true }));
      row.remove();
      adder.focus();
    }
    if (list.children.length) row.append(button(removeText, remove));
    readers.set(row, read);
    return list.appendChild(row);
  }
  add();
  return {
    node: el("div", {}, list, adder),
    read: () => [...list.children].map((row) => readers.get(row)()),
    show(values) {
      fill(list);
      for (const value of values?.length ? values : [null]) add(value);
    },
  };
}
