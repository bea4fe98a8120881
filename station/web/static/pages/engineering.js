import { abort, download, get, loading, send } from "../api.js";
import { button, card, figure, fill, h, href, options, painter, table, tabs } from "../dom.js";
import { line } from "../feed.js";
import { NONE, counted, fixed, moment, sentence } from "../format.js";
import { batchLink, checks, lamp, serialLink } from "../verdict.js";
import { channelTabs } from "./live.js";
import { begin, reset, serviceStep } from "./tile.js";

const REGISTERS_MS = 250;
const PARTS = {
  devices: ["Devices", devices, true],
  calibration: ["Calibration", calibration, true],
  plc: ["PLC registers", registers, true],
  model: ["SOH model", model, false],
  overrides: ["Overrides", overrides, false],
};

export function engineering({ part, channel, recipe }, context) {
  const name = Object.hasOwn(PARTS, part) ? part : "devices";
  const number = line.channels[channel - 1] ? Number(channel) : 1;
  const [, make, byChannel] = PARTS[name];
  const { content, update } = make({ number, recipe: recipe ?? line.station.recipe, ...context });
  const parts = tabs(
    Object.entries(PARTS).map(([key, [label]]) => [
      label,
      href("engineering", { part: key, channel: number }),
      key === name,
    ]),
  );
  return {
    content: [
      h(".title", h("h1", "Engineering")),
      h(".title", parts, byChannel && channelTabs("engineering", number, { part: name })),
      content,
    ],
    update,
  };
}

function devices({ number }) {
  const [state, findings] = [
    h(".stack"),
    h(
      "div",
      h(
        "p.empty",
        "The check asks each device who it is and reads its inputs. It switches nothing on.",
      ),
    ),
  ];
  const columns = [
    ["Subject", (row) => sentence(row.subject)],
    [
      "State",
      (row) => (row.verdict === "note" ? h("span.tag", "Note") : lamp(row.verdict === "ok")),
    ],
    ["Detail", (row) => h("span.wraps", row.detail)],
  ];
  const examine = () =>
    fill(
      findings,
      loading(async () => table(columns, await send(`channels/${number}/examination`))),
    );
  const paint = painter(state, (fixture, now, controller, fault) => [
    h(
      ".figures",
      figure("Fixture", fixture),
      figure("State", sentence(now)),
      figure("Controlled by", controller ?? "Either side"),
    ),
    fault &&
      h("p.banner.warn", `Latched fault: ${fault} `, button(".primary", "Reset", reset(number))),
  ]);
  const status = () => line.channels[number - 1].status;
  // Only on request: it holds the channel for a moment, which a PLC that is about to start would take as a refusal.
  const check = button(".primary", "Check the devices", examine);
  return {
    content: [state, card(null, h(".title", h("h2", "Device health"), check), findings)],
    update: () => paint(status().fixture, status().state, status().controller, status().fault),
  };
}

function calibration({ number }) {
  const [steps, kept] = [h(".stack"), h("div")];
  const made = (title, one) =>
    card(
      title,
      one
        ? [
            h("p", lamp(!one.problem, "Passed"), ` ${moment(one.made_utc)}, by ${one.operator}`),
            !one.problem && h("p.quiet", `It holds until ${moment(one.expires_utc)}.`),
            checks(one.checks),
          ]
        : h("p.empty", "None has been made."),
    );
  const paintKept = painter(kept, () =>
    loading(async () => {
      const found = await get(`channels/${number}/calibration`);
      const standing = found.blocked
        ? h(
            "p.banner.warn",
            found.blocked,
            line.station.simulated && " A simulated channel sees to this itself at its next test.",
          )
        : h("p.banner.good", "This channel may grade.");
      return [
        standing,
        h(
          ".columns",
          made("Calibration", found.calibration),
          made("Daily check", found.daily_check),
        ),
      ];
    }),
  );
  const paintSteps = painter(steps, (json) => {
    const service = JSON.parse(json);
    const offers = [
      button(".primary", "Calibrate", begin(number, "calibration")),
      button("", "Daily check", begin(number, "check")),
    ];
    return [
      service && serviceStep(number, service),
      h(
        ".row",
        service && service.passed == null ? button("", "Give up", () => abort(number)) : offers,
      ),
    ];
  });
  function update() {
    const { service } = line.channels[number - 1].status;
    paintSteps(JSON.stringify(service));
    paintKept(service?.passed);
  }
  return {
    content: [
      kept,
      card(
        "Procedure",
        h(
          "p.quiet",
          "A calibration takes the short, the shunt and the reference part. The daily check takes the reference part alone.",
        ),
        steps,
      ),
    ],
    update,
  };
}

function registers({ number, leaving }) {
  const box = h(".stack");
  const columns = [
    [">Address", (row) => row.address],
    ["Name", (row) => h("span.code", { title: row.meaning }, row.name)],
    [">Value", (row) => h("b.code", row.value ?? NONE)],
    [
      "?Means",
      (row) => h("span.prose", row.said ? h("b", row.said) : h("span.quiet", row.meaning)),
    ],
  ];
  const paint = painter(box, (json) =>
    ["station", "PLC"].map((writer) =>
      card(
        `The ${writer} writes`,
        table(
          columns,
          JSON.parse(json).filter((row) => row.writer === writer),
        ),
      ),
    ),
  );
  async function poll() {
    // The banner tells of a lost station, and the next poll tries again.
    await get(`channels/${number}/registers`).then(
      (rows) => paint(JSON.stringify(rows)),
      () => {},
    );
    setTimeout(() => leaving.aborted || poll(), REGISTERS_MS);
  }
  poll();
  return { content: box };
}

function model({ recipe }) {
  const chooser = loading(async () => {
    const names = (await get("recipes")).map(({ name }) => [name, name]);
    const onchange = (event) =>
      (location.hash = href("engineering", { part: "model", recipe: event.target.value }));
    return h(".row", h("select", { "aria-label": "Recipe", onchange }, options(names, recipe)));
  });
  const inForce = loading(async () => {
    const found = await get("model", { recipe });
    if (!found)
      return h(
        "p.banner.warn",
        `${recipe} has no model in force. Any SOH comes from resistance alone, and is provisional.`,
      );
    return [
      h(
        ".title",
        h(
          "p",
          h("b.code", found.id),
          found.simulated && h("span.tag", "trained on simulated modules"),
        ),
        download("Open the model card", "model/card", { recipe, format: "html" }),
      ),
      h(
        ".figures",
        figure("Mean error", fixed(found.mae, 2, "points"), "on units left out"),
        figure(
          "Inside the 90 % interval",
          fixed(found.coverage, 0, "%", 100),
          `mean width ${fixed(found.mean_width, 1, "points")}`,
        ),
        figure("Trained on", counted(found.units, "unit"), `${found.spectra} spectra`),
        figure("Audits", found.audits.audits, `${found.audits.outside} outside their interval`),
      ),
      h(
        `p.banner${found.audits.alarm ? ".bad" : ""}`,
        found.audits.alarm && h("b", "Audit alarm. "),
        sentence(found.audits.message),
      ),
      found.warnings.map((warning) => h("p.banner.warn", warning)),
    ];
  });
  const columns = [
    ["Serial", (row) => serialLink(row.serial)],
    ["Why", (row) => h("span.tag", sentence(row.why))],
    ["Detail", (row) => h("span.wraps", row.detail, row.sweep_again && ". Sweep it again first.")],
    ["?Batch", (row) => batchLink(row.batch)],
    ["?Tested", (row) => moment(row.tested_utc)],
  ];
  const queue = loading(async () => {
    const { total, modules } = await get("reference-queue", { recipe, limit: 200 });
    return [
      table(columns, modules, "No module is waiting."),
      total > modules.length && h("p.quiet", `And ${total - modules.length} more.`),
    ];
  });
  return {
    content: [chooser, card("Model in force", inForce), card("Queue for reference tests", queue)],
  };
}

function overrides() {
  const columns = [
    ["?Time", (row) => moment(row.at_utc)],
    ["Serial", (row) => serialLink(row.serial)],
    ["Verdict", (row) => `${sentence(row.was)} → ${sentence(row.now)}`],
    ["By", (row) => row.operator],
    ["Reason", (row) => h("span.wraps", row.why)],
  ];
  const load = async () =>
    table(
      columns,
      await get("overrides", { limit: 500 }),
      "There has been none. An override is made on the module's page.",
    );
  return { content: card("The last overrides", loading(load)) };
}
