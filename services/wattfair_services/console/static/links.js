import { queryOf } from "./api.js";

export const linkTo = (page, more) => `#${queryOf({ page, ...more })}`;
export const signInLink = (token) => `${location.origin}${location.pathname}#${queryOf({ token })}`;
export const currentAddress = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
