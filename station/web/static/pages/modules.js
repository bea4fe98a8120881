import { action, download, get, loading, may, paged, send, session } from "../api.js";
import { card, field, figure, fill, h, href, options } from "../dom.js";
import { fixed, milliohm, moment, sentence } from "../format.js";
import { bode, nyquist } from "../plot.js";
import {
  ENTRY_COLUMNS,
  OUTCOMES,
  batchLink,
  checks,
  health,
  parameters,
  verdict,
} from "../verdict.js";
import { curveCards } from "./live.js";

const TYPING_MS = 150;

export function searchBox(label, value, find) {
  let timer;
  const box = h("input.search", {
    type: "search",
    value,
    placeholder: label,
    "aria-label": label,
    maxlength: 512,
  });
  box.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(() => box.isConnected && find(box.value), TYPING_MS);
  });
  box.addEventListener("keydown", (event) => event.key === "Enter" && box.select()); // ready for the next scan
  return box;
}

export function modules(given) {
  const filter = { ...given };
  const list = h("div");
  function find(change) {
    Object.assign(filter, change);
    history.replaceState(null, "", href("modules", filter));
    fill(list, paged("modules", filter, ENTRY_COLUMNS, "No module found."));
  }
  find({});
  const search = searchBox("Search or scan a serial", filter.search, (text) =>
    find({ search: text }),
  );
  search.autofocus = matchMedia("(hover: hover)").matches;
  const outcome = h(
    "select",
    { "aria-label": "Result", onchange: () => find({ outcome: outcome.value }) },
    options([["", "All results"], ...OUTCOMES], filter.outcome),
  );
  const title = filter.bin ? `Bin ${filter.bin}, ${filter.recipe ?? "all types"}` : "Modules";
  return { content: [h(".title", h("h1", title), h(".row", search, outcome)), card(null, list)] };
}

export function module({ serial, record }, { reload }) {
  async function load() {
    const found = await get("module", { serial });
    const earlier = record && record !== found.result.record_id;
    const result = earlier ? await get(`results/${encodeURIComponent(record)}`) : found.result;
    const curve = await get(`results/${result.record_id}/curve`);
    const events = [...found.events, ...found.runs];
    if (found.runs.length) events.sort((a, b) => new Date(a.at_utc) - new Date(b.at_utc));
    const papers = [
      download(found.result.grade ? "Certificate" : "Test record", "module/certificate", {
        serial,
        format: "pdf",
      }),
      download("Label PDF", "module/label", { serial, format: "pdf" }),
      download("Label ZPL", "module/label", { serial, format: "zpl" }),
      download("Passport data", "module/passport", { serial }),
    ];
    const misplaced = found.bin && found.result.bin && found.bin !== found.result.bin;
    return [
      h(
        ".title",
        h(".subject", h("h1.code", serial), h("span.tag", sentence(found.status))),
        h(".row", papers),
      ),
      earlier &&
        h(
          "p.banner.warn",
          "This is not the result that stands. ",
          h("a", { href: href("module", { serial }) }, "Show that one."),
        ),
      misplaced &&
        h(
          "p.banner",
          `It stands in bin ${found.bin}, and its last record names bin ${found.result.bin}. It moves with the next move list (regrade bins moves).`,
        ),
      summary(result),
      result.spectrum &&
        h(
          ".columns",
          card("Nyquist plot", nyquist(result.spectrum, result.fit?.curve)),
          card("Magnitude", bode(result.spectrum, result.fit?.curve)),
        ),
      h(".columns", curveCards(curve)),
      h(
        ".columns",
        card("Checks", checks(result.checks)),
        h(
          ".stack",
          card(
            "History",
            h(
              "ol.history",
              events.reverse().map((event) => happened(event, serial, result)),
            ),
          ),
          result.fit &&
            card("Fitted circuit", h("p.quiet.code", result.fit.circuit), parameters(result.fit)),
          may("engineer") && !earlier && card("Override", override(found, reload)),
        ),
      ),
    ];
  }
  return { content: loading(load) };
}

function summary(result) {
  return h(
    "section.card.summary",
    h(".stage", verdict(result)),
    h(
      ".stack",
      h("p.message", result.message),
      h(
        ".figures",
        figure("State of health", ...health(result)),
        figure("Resistance at 1 Hz", milliohm(result.resistance_ohm)),
        figure("Rest voltage", fixed(result.rest_voltage_v, 3, "V")),
        figure("Temperature", fixed(result.temperature_c, 1, "°C")),
      ),
      h(
        "p.quiet",
        `${sentence(result.origin)} as ${result.recipe} in batch `,
        batchLink(result.batch),
        `, by ${result.operator}, ${moment(result.finished_utc)}.`,
      ),
    ),
  );
}

function happened({ kind, at_utc, operator, detail, record_id }, serial, shown) {
  const title =
    record_id && record_id !== shown.record_id
      ? h("a", { href: href("module", { serial, record: record_id }) }, sentence(kind))
      : sentence(kind);
  return h("li", h("b", title), h("small", `${moment(at_utc)}, ${operator}`), h("p", detail));
}

function override({ result, grades, override_obstacle }, reload) {
  if (override_obstacle) return h("p.quiet", `Not possible: ${override_obstacle}.`);
  const choices = [
    ...grades
      .filter((grade) => grade !== result.grade)
      .map((grade) => [`grade ${grade}`, `Grade ${grade}`]),
    ...(result.outcome === "rejected" ? [] : [["recycle", "Recycle"]]),
  ];
  const choice = h("select", { required: true }, options([["", "Choose…"], ...choices]));
  const reason = h("input", { required: true, minlength: 3, maxlength: 500 });
  const name = h("input", { required: true, maxlength: 128 });
  const onsubmit = action(async () => {
    const grade = choice.value === "recycle" ? null : choice.value.slice("grade ".length);
    await send("overrides", {
      record_id: result.record_id,
      grade,
      reason: reason.value,
      name: name.value,
    });
    reload();
  });
  return [
    h(
      "p.quiet",
      "The test's record and figures stay. The reason and your name go on the certificate.",
    ),
    h(
      "form.row",
      { onsubmit },
      field("New verdict", choice),
      field("Reason", reason),
      !session.user.signed_in && field("Your name", name),
      h("button.primary", "Override"),
    ),
  ];
}
