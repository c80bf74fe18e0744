import { call } from "./api.js";
import { el, say } from "./dom.js";
import { count } from "./format.js";
import { field, input } from "./forms.js";
import { t } from "./language.js";

export function describeNetwork({ root, lines, members }) {
  return t`${count(lines.length, "line")} from the connection point ${root}, with ${count(Object.keys(members).length, "member")}.`;
}

/** A network from a file, which the server reads. Without a file, `read` gives null. */
export function networkFile({ isOptional = false } = {}) {
  const [file, hint] = [input({ type: "file", required: !isOptional }), el("span", { "aria-live": "polite" })];
  const usual = t`A table of lines, Wattfair's JSON or pandapower's JSON.` + (isOptional ? t` Leave it empty to keep the network.` : "");
  const read = async () => (file.files.length ? call("POST", "network-files", { file: file.files[0] }) : null);

  file.addEventListener("change", async () => {
    const [chosen] = file.files;
    const text = chosen ? await read().then(describeNetwork, (error) => error.message) : usual;
    if (chosen === file.files[0]) say(hint, text);
  });
  say(hint, usual);
  return { node: field(t`Network file`, file, hint), read };
}
