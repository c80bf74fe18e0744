import { get, marketPath, request, roundPath } from "./api.js";

export const RECENT_ROUNDS = 24;
const STATUSES = ["open", "sealed", "cleared", "settled"];
// The gateway speaks every five seconds, so a longer silence is a dead connection.
const SILENCE_MS = 20_000;
const LONGEST_WAIT_MS = 15_000;

async function* eventsIn(answer) {
  const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const blocks = (rest + chunk.value).split("\n\n");
    rest = blocks.pop();
    for (const block of blocks) {
      const [, name, data] = block.match(/^event: (\w+)\ndata: (.*)$/s) ?? [];
      if (name) yield [name, JSON.parse(data)];
    }
  }
}

/** A market's rounds, pause and clock, as its event stream tells them. */
export class LiveMarket extends EventTarget {
  #rounds = new Map();
  #ended = new AbortController();
  #aheadMs = 0;
  #announcement = null;
  isBroken = false;

  constructor(market) {
    super();
    this.market = market;
    this.paused = market.paused;
    this.ready = new Promise((resolve) => this.addEventListener("change", resolve, { once: true }));
    this.#follow();
  }

  now = () => Date.now() + this.#aheadMs;
  rounds = () => [...this.#rounds.values()].sort((a, b) => a.id.localeCompare(b.id));
  openRounds = () => this.rounds().filter((round) => round.status === "open");
  stop = () => this.#ended.abort();

  watch(signal, show) {
    this.addEventListener("change", show, { signal });
    show();
  }

  onSettled(signal, show) {
    const latest = () => this.rounds().findLast((round) => round.status === "settled")?.id;
    let seen = latest();
    const showIfNew = () => seen !== (seen = latest()) && show();
    this.addEventListener("change", showIfNew, { signal });
  }

  #announce() {
    this.#announcement ??= setTimeout(() => {
      this.#announcement = null;
      this.dispatchEvent(new Event("change"));
    }, 30);
  }

  #take(round) {
    if (STATUSES.indexOf(round.status) < STATUSES.indexOf(this.#rounds.get(round.id)?.status)) return;
    this.#rounds.set(round.id, round);
    const settled = this.rounds().filter((each) => each.status === "settled");
    for (const old of settled.slice(0, -RECENT_ROUNDS)) this.#rounds.delete(old.id);
    this.#announce();
  }

  /** A stream leaves out the rounds that settled before it began. */
  async #catchUp() {
    const query = { status: "settled", newest_first: true, limit: RECENT_ROUNDS };
    const { rounds } = await get(`${marketPath(this.market.id)}/rounds`, query);
    const overdue = this.rounds().filter((round) => round.id < rounds[0]?.id);
    const ids = new Set([...rounds, ...overdue].map((round) => round.id));
    const stale = [...ids].filter((id) => this.#rounds.get(id)?.status !== "settled");
    await Promise.all(stale.map(async (id) => this.#take(await get(roundPath(this.market, id)))));
  }

  async #listen() {
    const attempt = new AbortController();
    const signal = AbortSignal.any([attempt.signal, this.#ended.signal]);
    const giveUp = () => attempt.abort();
    let [silence, catchingUp] = [setTimeout(giveUp, SILENCE_MS), null];
    const answer = await request("GET", `${marketPath(this.market.id)}/events`, { accept: "text/event-stream", signal });
    for await (const [name, data] of eventsIn(answer)) {
      clearTimeout(silence);
      silence = setTimeout(giveUp, SILENCE_MS);
      catchingUp ??= this.#catchUp().catch(giveUp);
      if (name === "round") this.#take(data);
      if (name !== "market") continue;
      [this.paused, this.isBroken, this.#aheadMs] = [data.paused, false, Date.parse(data.now) - Date.now()];
      this.#announce();
    }
  }

  async #follow() {
    for (let waitMs = 1000; !this.#ended.signal.aborted; waitMs = Math.min(2 * waitMs, LONGEST_WAIT_MS)) {
      const began = Date.now();
      await Promise.allSettled([this.#listen()]);
      if (Date.now() - began > LONGEST_WAIT_MS) waitMs = 1000;
      this.isBroken = true;
      this.#announce();
      await new Promise((resolve) => setTimeout(resolve, waitMs));
    }
  }
}
