import { call, keepToken } from "./api.js";
import { card, el } from "./dom.js";
import { field, form, input } from "./forms.js";
import { askForLinkCard } from "./mail-sign-in.js";

export function signInPage(reason, enter) {
  const secret = input({ type: "password", required: true, autocomplete: "current-password" });
  async function signIn() {
    const token = secret.value.trim();
    await call("GET", "me", { token });
    keepToken(token);
    enter();
  }
  const hint = "Members get theirs from whoever runs the market. It is kept until you close this tab.";
  return [
    reason && el("p", { class: "notice", role: "alert" }, reason),
    card("Trade electricity with your neighbours", form("Sign in", signIn, field("Token", secret, hint))),
    askForLinkCard(),
  ];
}
