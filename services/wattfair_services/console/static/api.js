// Several gateways may share an origin behind a proxy.
const TOKEN_KEY = `wattfair-token:${location.pathname}`;

export const storedToken = () => sessionStorage.getItem(TOKEN_KEY);
export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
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

export async function request(method, path, { json, file, query = {}, accept, signal, token = storedToken() } = {}) {
  if (!/^[ -~]+$/.test(token)) throw Object.assign(new Error("That is not a token."), { status: 401 });
  const headers = { Authorization: `Bearer ${token}`, Accept: accept ?? "*/*" };
  if (json || file) headers["Content-Type"] = json ? "application/json" : "application/octet-stream";
  const url = `v1/${path}?${queryOf(query)}`.replace(/\?$/, "");
  const answer = await fetch(url, { method, headers, signal, body: file ?? JSON.stringify(json) }).catch(() => {
    throw new Error("The server cannot be reached. Check your connection and try again.");
  });
  if (answer.ok) return answer;
  if (answer.status === 401 && token === storedToken()) signOut("Your token is not valid any more. Sign in again.");
  const problem = await answer.json().catch(() => ({}));
  const error = new Error(problem.detail ?? `The server answered ${answer.status}.`);
  throw Object.assign(error, { status: answer.status, errors: problem.errors });
}

export const call = async (method, path, options) => (await request(method, path, options)).json();
export const get = (path, query) => call("GET", path, { query });

export function nullIfMissing(error) {
  if (error.status !== 404) throw error;
  return null;
}
