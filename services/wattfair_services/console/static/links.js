import { queryOf } from "./api.js";
import { el } from "./dom.js";

export const linkTo = (page, more) => `#${queryOf({ page, ...more })}`;
export const pageLink = (text, page, market, more) => el("a", { href: linkTo(page, { market: market.id, ...more }) }, text);
export const signInLink = (token) => `${location.origin}${location.pathname}#${queryOf({ token })}`;
export const currentAddress = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
