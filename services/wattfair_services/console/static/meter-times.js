import { momentField } from "./moment-field.js";

/** When a meter is a member's, in words. */
export function meterTimesText({ from, until }, show) {
  const start = from ? show.fullTime(from) : "joining";
  return until ? `from ${start} up to ${show.fullTime(until)}` : `from ${start} on`;
}

export function meterTimesFields(context, { from, until } = {}) {
  const start = momentField(context, "Theirs from", from, { hint: "This moment is included. Without a day, from when the member joined." });
  const hint = "This moment is not included: for all of 31 May, enter 1 June, 00:00. Without a day, until the member leaves.";
  const end = momentField(context, "Theirs up to", until, { hint });
  function read() {
    const times = { from: start.read(), until: end.read() };
    if (Date.parse(times.until) <= Date.parse(times.from)) throw new Error("The end must come after the start.");
    return times;
  }
  return { fields: [start.node, end.node], read, clear: () => [start, end].forEach((each) => each.show(null)) };
}
