import { action, send } from "../api.js";
import { field, fill, h } from "../dom.js";

export function signIn(then) {
  const name = h("input", {
    required: true,
    autofocus: true,
    autocomplete: "username",
    autocapitalize: "none",
    maxlength: 128,
  });
  const password = h("input", {
    type: "password",
    required: true,
    autocomplete: "current-password",
    maxlength: 256,
  });
  const problem = h("div", { role: "alert" });
  const onsubmit = action(() =>
    send("session", { name: name.value, password: password.value }).then(then, (error) => {
      fill(problem, h("p.banner.bad", error.message));
      password.select();
    }),
  );
  const fields = [field("Name", name), field("Password", password)];
  return {
    content: h(
      "form.card.sign-in",
      { onsubmit },
      h("h1", "Sign in"),
      fields,
      problem,
      h("button.primary", "Sign in"),
    ),
  };
}
