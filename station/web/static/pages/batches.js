import { action, download, get, loading, may, paged, send } from "../api.js";
import { button, card, field, figure, fill, h, painter, table } from "../dom.js";
import { line } from "../feed.js";
import { counted, fixed, moment, sentence } from "../format.js";
import { ENTRY_COLUMNS, badge, batchLink } from "../verdict.js";
import { searchBox } from "./modules.js";

const command = (verb, name, reload) =>
  action(() => send(`batch/${verb}`, { name: name() }).then(reload));

export function batches(_, { reload }) {
  const [now, list] = [h(".subject"), h("div")];
  const name = h("input", { required: true, maxlength: 128 });
  const columns = [
    ["Batch", (row) => batchLink(row.name)],
    ["State", (row) => row.state && h(`span.tag.${row.state}`, sentence(row.state))],
    [">Results", (row) => row.results.toLocaleString("en")],
    ["?Last used", (row) => moment(row.last_utc)],
  ];
  const find = (search) =>
    fill(
      list,
      paged("batches", { search }, columns, "No batch found.", (rows) => ({ skip: rows.length })),
    );
  find("");
  const paintNow = painter(now, (current) => [
    figure("New tests go into", current),
    may("operator") &&
      button(
        "",
        "Close this batch",
        command("close", () => current, reload),
      ),
  ]);
  const opening = h(
    "form.row",
    { onsubmit: command("open", () => name.value, reload) },
    field("New batch", name),
    h("button.primary", "Open"),
  );
  return {
    content: [
      h(".title", h("h1", "Batches"), searchBox("Search batches", "", find)),
      card(null, h(".title", now, may("operator") && opening)),
      card(null, list),
    ],
    update: () => paintNow(line.station.batch),
  };
}

export function batch({ name }, { reload }) {
  async function load() {
    const found = await get("batch", { name });
    const last = found.events.at(-1);
    const open = last?.state === "open";
    const share = (row) =>
      h(`.bar.share.${row.outcome}`, { "--progress": row.modules / found.modules }, h("i"));
    const counts = [
      ["Result", badge],
      ["Why", (row) => h("span.wraps", row.headline)],
      [">Modules", (row) => row.modules.toLocaleString("en")],
      ["?Share", share],
    ];
    const reports = ["html", "pdf", "xlsx", "csv"].map((format) =>
      download(format.toUpperCase(), "batch/report", { name, format }),
    );
    const labels = ["pdf", "zpl"].map((format) =>
      download(format.toUpperCase(), "batch/labels", { name, format }),
    );
    return [
      h(
        ".title",
        h(
          ".subject",
          h("h1", `Batch ${name}`),
          last && h(`span.tag.${last.state}`, sentence(last.state)),
        ),
        may("operator") &&
          button(
            "",
            open ? "Close this batch" : "Open this batch",
            command(open ? "close" : "open", () => name, reload),
          ),
      ),
      h(
        ".columns",
        h(
          ".stack",
          card(
            "Summary",
            h(
              ".figures",
              figure("Yield", fixed(found.yield_percent, 1, "%")),
              figure("Tested", counted(found.modules, "module")),
            ),
            found.events.map((event) =>
              h(
                "p.quiet",
                `${event.state === "open" ? "Opened" : "Closed"} by ${event.operator}, ${moment(event.at_utc)}`,
              ),
            ),
          ),
          found.modules > 0 && [
            card("Report", h(".row", reports)),
            card("Labels", h(".row", labels)),
          ],
        ),
        card("Each module by its last result", table(counts, found.counts)),
      ),
      card(
        "Results",
        paged(
          "results",
          { batch: name },
          ENTRY_COLUMNS.filter(([heading]) => heading !== "Batch"),
        ),
      ),
    ];
  }
  return { content: loading(load) };
}
