import { el, fill, notice, quiet } from "./dom.js";
import { COLUMN_ROLES, columnNote, LABEL_ROLES } from "./file-words.js";
import { someOf } from "./format.js";
import { field, fields, select } from "./forms.js";
import { t } from "./language.js";

const FIRST_ROWS = 5;
const UNCLEAR = ["", t`Not clear: choose`];

function roleSelect(words, role, key, onChoose) {
  const control = select([...(role ? [] : [UNCLEAR]), ...Object.entries(words)], role ?? "");
  control.dataset.key = key;
  control.className = `role-${role ?? "unclear"}`;
  control.addEventListener("change", () => control.value && onChoose(control.value));
  return control;
}

function firstRows({ names, rows, roles, notes, place, first_column }, key, onColumn) {
  const heading = (name, index) => {
    const number = first_column + index + 1;
    const control = roleSelect(COLUMN_ROLES, roles[index], `${key} ${index}`, (role) => onColumn(name, number, role));
    control.setAttribute("aria-label", t`Column ${number}: ${name}`);
    return [el("td", {}, control), el("th", { scope: "col" }, name || t`Column ${number}`, el("small", {}, columnNote(notes[index])))];
  };
  const headings = names.map(heading);
  const head = [0, 1].map((line) => el("tr", {}, headings.map((cells) => cells[line])));
  const cell = (row, index) => el("td", { class: roles[index] === "ignore" && "quiet" }, row[index]);
  const body = rows.slice(0, FIRST_ROWS).map((row) => el("tr", {}, names.map((_, index) => cell(row, index))));
  const region = { class: "scroll first-rows", role: "region", "aria-label": t`First rows of ${place}`, tabindex: 0 };
  return el("div", region, el("table", {}, el("thead", {}, head), el("tbody", {}, body)));
}

function labelFields({ labels }, key, onLabel) {
  const each = ([label, role]) => field(t`Rows of the kind “${label}”`, roleSelect(LABEL_ROLES, role, `${key} label ${label}`, (chosen) => onLabel(label, chosen)));
  return fields(Object.entries(labels).map(each));
}

/** On a phone they may be out of sight. */
function unclearColumns(tables) {
  const names = tables.flatMap((table) => table.names.map((name, index) => !table.roles[index] && `“${name || t`Column ${table.first_column + index + 1}`}”`));
  return names.some(Boolean) && notice(t`Not clear yet: ${someOf([...new Set(names.filter(Boolean))])}.`);
}

/** The top of each table in a file, with a choice of what each column and each kind of row counts as. */
export function fileColumns(onColumn, onLabel) {
  const node = el("div");
  function show(tables) {
    const looks = tables.map(({ names, roles, labels, first_column }) => JSON.stringify([names, roles, labels, first_column]));
    const unlike = tables.filter((_, index) => looks.indexOf(looks[index]) === index);
    const focused = node.contains(document.activeElement) && document.activeElement.dataset.key;
    const scrolled = [...node.querySelectorAll(".scroll")].map((part) => part.scrollLeft);
    const part = (table, key) => [unlike.length > 1 && quiet(table.place), firstRows(table, key, onColumn), labelFields(table, key, onLabel)];
    fill(
      node,
      tables.length > 0 && [
        el("h3", {}, t`What each column was taken for`),
        quiet(t`If a column was taken for the wrong thing, choose the right one above it. A wide table scrolls sideways.`),
        unclearColumns(unlike),
        unlike.map(part),
      ],
    );
    node.querySelectorAll(".scroll").forEach((each, index) => (each.scrollLeft = scrolled[index] ?? 0));
    [...node.querySelectorAll("select")].find((control) => control.dataset.key === focused)?.focus({ preventScroll: true });
  }
  return { node, show };
}
