import { download } from "./dom.js";
import { t } from "./language.js";
import { translatedRefusal } from "./server-sentences.js";

// Several gateways may share an origin behind a proxy.
const TOKEN_KEY = `wattfair-token:${location.pathname}`;
const AUTHOR_KEY = `wattfair-author:${location.pathname}`;

export const storedToken = () => sessionStorage.getItem(TOKEN_KEY);
export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
export const storedAuthor = () => localStorage.getItem(AUTHOR_KEY) ?? "";
export const keepAuthor = (name) => localStorage.setItem(AUTHOR_KEY, name);
export const marketPath = (id) => `markets/${encodeURIComponent(id)}`;
export const memberPath = (market, name) => `${marketPath(market.id)}/participants/${encodeURIComponent(name)}`;
export const roundPath = (market, id) => `${marketPath(market.id)}/rounds/${encodeURIComponent(id)}`;

export function signOut(reason = "") {
  sessionStorage.removeItem(TOKEN_KEY);
  dispatchEvent(new CustomEvent("signedout", { detail: reason }));
}

export function queryOf(values) {
  return new URLSearchParams(Object.entries(values).filter(([, value]) => value != null && value !== ""));
}

const UNREACHABLE = t`The server cannot be reached. Check your connection and try again.`;
const urlOf = (path, query) => `v1/${path}?${queryOf(query)}`.replace(/\?$/, "");
const authorHeader = () => (storedAuthor() ? { "Changed-By": encodeURIComponent(storedAuthor()) } : {});

function refusal(status, problem, token) {
  if (status === 401 && token && token === storedToken()) signOut(t`Your token is not valid any more. Sign in again.`);
  const ownWords = problem?.detail ? translatedRefusal(problem) : t`The server answered ${status}.`;
  return Object.assign(new Error(ownWords ?? problem.detail), { status, problem, errors: problem?.errors, isEnglish: !ownWords });
}

/** A `token` of null is for the routes that need none. */
export async function request(method, path, { json, file, query = {}, accept, signal, token = storedToken() } = {}) {
  if (token !== null && !/^[ -~]+$/.test(token)) throw Object.assign(new Error(t`That is not a token.`), { status: 401 });
  const headers = { Accept: accept ?? "*/*", ...(method !== "GET" && authorHeader()) };
  if (token) headers.Authorization = `Bearer ${token}`;
  if (json || file) headers["Content-Type"] = json ? "application/json" : "application/octet-stream";
  const answer = await fetch(urlOf(path, query), { method, headers, signal, body: file ?? JSON.stringify(json) }).catch(() => {
    throw new Error(UNREACHABLE);
  });
  if (answer.ok) return answer;
  throw refusal(answer.status, await answer.json().catch(() => null), token);
}

/** Unlike `fetch`, this can tell how many of the file's bytes have left. */
export function postFile(path, file, query, onSent) {
  const [sender, token] = [new XMLHttpRequest(), storedToken()];
  return new Promise((resolve, reject) => {
    sender.open("POST", urlOf(path, query));
    sender.setRequestHeader("Authorization", `Bearer ${token}`);
    sender.setRequestHeader("Content-Type", "application/octet-stream");
    for (const header of Object.entries(authorHeader())) sender.setRequestHeader(...header);
    sender.responseType = "json";
    sender.upload.onprogress = ({ loaded }) => onSent(loaded);
    sender.onload = () => (sender.status === 200 ? resolve(sender.response) : reject(refusal(sender.status, sender.response, token)));
    sender.onerror = sender.onabort = () => reject(new Error(UNREACHABLE));
    onSent(0);
    sender.send(file);
  });
}

export const call = async (method, path, options) => (await request(method, path, options)).json();
export const get = (path, query) => call("GET", path, { query });
export const saveFile = async (name, path, query) => download(name, await (await request("GET", path, { query })).blob());

/** Every page of the list that the answer has under `name`. */
export async function getAll(path, name, query) {
  const items = [];
  let after = null;
  do {
    const page = await get(path, { ...query, after });
    items.push(...page[name]);
    after = page.next_after;
  } while (after);
  return items;
}

export function nullIfMissing(error) {
  if (error.status !== 404) throw error;
  return null;
}
