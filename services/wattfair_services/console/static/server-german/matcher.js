/**
 * Translates a text by finding the templates that it was written from.
 *
 * A template is English with placeholders, such as "you pay {money}". Its translation has {0}, {1} and so on for them.
 * A placeholder names either a kind of value, or a table of further templates. So templates nest, and may form lists.
 */

const MOST_CHARACTERS = 4000;
const MOST_STEPS = 30_000;
const STEPS_TO_SEARCH_A_TABLE = 20;
const FREE_TEXT = ["name", "text"];

function compile([english, translation]) {
  const pieces = english.split(/\{([a-zA-Z]+)\}/);
  const [words, kinds] = [0, 1].map((turn) => pieces.filter((_, index) => index % 2 === turn));
  return { words, kinds, translation, length: words.join("").length, startsFreely: !words[0] && FREE_TEXT.includes(kinds[0]) };
}

/** Free text at a template's start would also take in a place that stands before it, so those are tried last. */
const mostSpecificFirst = (a, b) => a.startsFreely - b.startsFreely || b.length - a.length;

/**
 * Each of `files` has tables of templates, and tables of one name are joined. Each of `values` is a function that
 * gives a value as it should be shown, or null if the text is not of its kind.
 * The function that is returned gives null unless it can translate the whole text within the limits.
 */
export function matcherOf(files, values) {
  const tables = {};
  for (const [name, table] of files.flatMap(Object.entries)) (tables[name] ??= []).push(...Object.entries(table).map(compile));
  for (const templates of Object.values(tables)) templates.sort(mostSpecificFirst);
  return (kind, text) => (text.length > MOST_CHARACTERS ? null : search(tables, values, kind, text));
}

function search(tables, values, wanted, whole) {
  const known = new Map();
  let steps = MOST_STEPS;

  function read(kind, text) {
    if (kind in values) return values[kind](text, read);
    const key = `${kind} ${text}`;
    if (!known.has(key)) known.set(key, fromTable(tables[kind], text));
    return known.get(key);
  }

  function fromTable(templates, text) {
    steps -= STEPS_TO_SEARCH_A_TABLE;
    for (const template of steps > 0 ? templates : []) {
      const { words, translation } = template;
      const parts = text.startsWith(words[0]) && text.endsWith(words.at(-1)) && partsOf(template, 0, text.slice(words[0].length));
      if (parts) return translation.replace(/\{(\d+)\}/g, (_, index) => parts[index]);
    }
    return null;
  }

  /** The placeholders from `index` on, or null. Each place where the next words stand is tried, from the left. */
  function partsOf(template, index, rest) {
    const [kind, next] = [template.kinds[index], template.words[index + 1]];
    if (!kind) return rest ? null : [];
    const isLast = index === template.kinds.length - 1;
    let end = isLast ? rest.length - next.length : rest.indexOf(next, 1);
    for (; end > 0 && steps-- > 0; end = isLast ? 0 : rest.indexOf(next, end + 1)) {
      const part = read(kind, rest.slice(0, end));
      const others = part !== null && partsOf(template, index + 1, rest.slice(end + next.length));
      if (others) return [part, ...others];
    }
    return null;
  }

  const translation = read(wanted, whole);
  // A search that was cut short may have settled for a worse template.
  return steps > 0 ? translation : null;
}
