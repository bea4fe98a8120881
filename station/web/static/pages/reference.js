// The OpenAPI document, for people.

import { loading } from "../api.js";
import { card, h, table } from "../dom.js";

export function reference() {
  async function load() {
    const api = await (await fetch("/openapi.json")).json();
    const routes = Object.entries(api.paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, route]) => ({ path, method, ...route })),
    );
    const groups = [...new Set(routes.map((route) => route.tags[0]))];
    const schema = ([name, one]) =>
      h(
        "details",
        h("summary", h("b.code", name), h("span.quiet", one.description)),
        one.enum
          ? h("p.code", one.enum.join(" | "))
          : fields(
              Object.entries(one.properties ?? {}).map(([key, property]) => ({
                name: key,
                schema: property,
                required: one.required?.includes(key),
              })),
            ),
      );
    return [
      h(
        ".title",
        h("h1", `API of Regrade ${api.info.version}`),
        h("a.button", { href: "/openapi.json", target: "_blank" }, "openapi.json"),
      ),
      h("p.quiet", marked(api.info.description)),
      groups.map((group) =>
        card(group, h("div", routes.filter((route) => route.tags[0] === group).map(described))),
      ),
      card("Documents", h("div", Object.entries(api.components.schemas).map(schema))),
    ];
  }
  return { content: loading(load) };
}

const marked = (text) =>
  text.split("`").map((part, index) => (index % 2 ? h("span.code", part) : part));

function typeOf(schema = {}) {
  if (schema.$ref) return schema.$ref.split("/").at(-1);
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" | ");
  if (schema.enum) return schema.enum.join(" | ");
  return schema.items ? `${typeOf(schema.items)}[]` : (schema.type ?? "nothing");
}

function fields(list) {
  const columns = [
    ["Name", (one) => h("span.code", one.name)],
    ["Type", (one) => h("span.code", typeOf(one.schema))],
    [
      "",
      (one) =>
        h("span.prose", !one.required && h("span.tag", "optional"), " ", one.schema.description),
    ],
  ];
  return list.length > 0 && table(columns, list);
}

function described({ path, method, description, parameters = [], requestBody, responses }) {
  const json = (part) => typeOf(part.content["application/json"].schema);
  const [status, answer] = Object.entries(responses)[0];
  return h(
    "details",
    h(
      "summary",
      h("span.tag.method", method.toUpperCase()),
      h("b.code", path),
      h("span.quiet", marked(description)),
    ),
    fields(parameters),
    requestBody && h("p", "Takes ", h("span.code", json(requestBody))),
    h(
      "p",
      `Gives ${status} `,
      answer.content ? h("span.code", json(answer)) : status === "200" && "and a file",
    ),
  );
}
