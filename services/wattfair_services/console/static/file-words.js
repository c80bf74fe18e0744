/** The reader's roles and flags, in the words of the upload form. */

import { t } from "./language.js";
import { english, translated, translatedSentence } from "./server-sentences.js";

export const LABEL_ROLES = {
  import: t`Taken from the grid`,
  export: t`Fed into the grid`,
  net: t`Taken, or fed in if negative`,
  consumption: t`All that the home used`,
  generation: t`All that the home produced`,
  home: t`A home of its own`,
  ignore: t`Leave out`,
};

export const COLUMN_ROLES = {
  time: t`Date or time`,
  participant: t`Whose meter it is`,
  label: t`Kind of reading`,
  value: t`Energy of the row's kind`,
  unit: t`The row's unit`,
  quality: t`Measured or estimated`,
  ...LABEL_ROLES,
};

export const SETTING_NAMES = {
  unit: t`Unit`,
  date_order: t`Date order`,
  stamps: t`Times mark`,
  cumulative: t`Values are`,
  timezone: t`Time zone of the file`,
  decimal: t`Decimal mark`,
  separator: t`Between columns`,
  encoding: t`Encoding`,
  sheet: t`Sheet`,
  header_row: t`Line of the headings`,
};

export const CHOICES = {
  stamps: { start: t`The interval's start`, end: t`The interval's end` },
  cumulative: { false: t`Each interval's own`, true: t`The meter's running total` },
  date_order: { dmy: t`Day first`, mdy: t`Month first`, ymd: t`Year first` },
  decimal: { ".": t`Point, as in 1.5`, ",": t`Comma, as in 1,5` },
};

const ROLE_FLAG = /--(column|label)(?: '(\w+)=((?:'"'"'|[^'])*)'| (\w+)=([^\s;)]*[^\s,.;)]))?/g;
const SETTING_FLAG = /--(no-)?([a-z][a-z-]*)(?: ([kM]?Wh?|dmy|mdy|ymd|start|end|cp\d+|UTC|\w+\/[\w/+-]+|[.,])(?![\w]))?/g;

function roleControl(flag, kind, quotedRole, quotedName, role = quotedRole, name = quotedName, at, text) {
  const named = name && !["NAME", "TEXT"].includes(name) && `“${name.replaceAll(`'"'"'`, "'")}”`;
  const place = kind === "column" ? `above ${named ? `column ${named}` : "the column"}` : `for ${named ? `rows of the kind ${named}` : "one kind of row"}`;
  const after = text.slice(at + flag.length);
  const joint = after.startsWith(" --") ? " and" : after.startsWith(" or --") ? "," : "";
  return `${COLUMN_ROLES[role] ? `“${COLUMN_ROLES[role]}”` : "the list"} ${place}${joint}`;
}

function settingControl(flag, negation, name, value) {
  const key = name.replaceAll("-", "_");
  const choice = CHOICES[key]?.[key === "cumulative" ? !negation : value];
  const shown = choice ? `“${choice}”` : value;
  return SETTING_NAMES[key] ? `the field “${SETTING_NAMES[key]}”${shown ? ` set to ${shown}` : ""}` : flag;
}

/** The reader's advice names the flags of `wattfair meters`. Here it must name the form's controls. */
const withControls = (text) => text.replace(ROLE_FLAG, roleControl).replace(SETTING_FLAG, settingControl);

export const readerSentence = (text) => translatedSentence(text) ?? english(withControls(text));
export const columnNote = (text) => text && (translated(text, "columnNote") ?? english(withControls(text)));

export function refusalInWords({ message, isEnglish, errors }) {
  if (isEnglish) return withControls(message.replace(/^file: /, "Nothing was stored, because of this in the file: "));
  return errors?.[0]?.field === "file" ? t`Nothing was stored. ${translatedSentence(errors[0].cause)}` : message;
}
