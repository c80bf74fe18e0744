import { call } from "./api.js";
import { leftOutTable } from "./bank-files.js";
import { actions, button, card, confirmed, el, quiet, say } from "./dom.js";
import { count } from "./format.js";
import { outcome } from "./forms.js";

const STATES = [["sent", "sent"], ["waiting", "waiting"], ["failed", "failed"], [null, "not sent yet"]];

/** Sends a run's documents. `onQueued` runs before it says so. */
export function documentMail({ show }, runPath, isSetUp, onQueued) {
  const [summary, result] = [el("p"), outcome()];
  async function send(json) {
    const { queued, left_out } = await call("POST", `${runPath}/mail`, { json });
    await onQueued();
    const sent = queued.length ? `${count(queued.length, "e-mail")} will be sent.` : "There is nothing to send.";
    return el("div", { class: left_out.length > 0 && "warning" }, sent, leftOutTable("Left out of the e-mails", left_out, show));
  }
  async function sendAll() {
    const consequence = "Each member gets their own PDF. Those that were sent already are not sent again.";
    if (await confirmed("Send the documents to the members?", consequence, "Send")) return send({});
  }
  const offered = [summary, actions(button("Send all by e-mail", () => result.run(sendAll), { class: "primary" })), result.node];
  const missing = quiet("E-mail is not set up. Whoever runs this server can name a mail server. Members also find their documents when they sign in.");
  return {
    node: card("E-mail", isSetUp ? offered : missing),
    actionFor: ({ number, mail }) => isSetUp && mail !== "waiting" && [mail ? "Send again" : "Send", () => send({ numbers: [number] })],
    show(documents) {
      const counts = STATES.map(([state, words]) => [documents.filter((each) => each.mail === state).length, words]);
      say(summary, counts.filter(([amount]) => amount).map((pair) => pair.join(" ")).join(" · "));
    },
  };
}
