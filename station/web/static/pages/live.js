// The module in one channel's clamp.

import { card, figure, h, href, painter, tabs } from "../dom.js";
import { line } from "../feed.js";
import { duration, fixed, moment, sentence } from "../format.js";
import { nyquist, overTime } from "../plot.js";
import { badge, lamp, serialLink } from "../verdict.js";
import { stepName } from "./tile.js";

export function channelTabs(page, number, parameters = {}) {
  const tab = (_, index) => [
    `Channel ${index + 1}`,
    href(page, { ...parameters, channel: index + 1 }),
    index + 1 === number,
  ];
  return line.channels.length > 1 && tabs(line.channels.map(tab));
}

export function curveCards(curve) {
  if (!(curve?.time_s.length > 1)) return null;
  return [
    card("Voltage", overTime(curve, "voltage_v", "V")),
    card("Current", overTime(curve, "current_a", "A")),
    card("State of charge", overTime(curve, "soc", "%", 100)),
  ];
}

export function live({ channel }) {
  const busiest = line.channels.findIndex(({ status }) => status.state === "testing") + 1;
  const number = line.channels[channel - 1] ? Number(channel) : busiest || 1;
  const [heading, readings, charts] = [h(".subject"), h(".stack"), h(".columns")];
  const paintHeading = painter(heading, (serial, doing, result) => [
    h(
      "h1",
      serial
        ? result && result.outcome !== "completed"
          ? serialLink(serial)
          : h("span.code", serial)
        : "Live module",
    ),
    result ? badge(result) : h("span.tag", doing),
  ]);
  const paintReadings = painter(readings, (now, result, testing) =>
    now
      ? shown(now, result)
      : card(
          null,
          h(
            "p.empty",
            testing
              ? "Its readings follow as soon as the test gives them."
              : "No module has been read on this channel.",
          ),
        ),
  );
  const paintCharts = painter(charts, (curve, points, fitted) => [
    curveCards(curve),
    points && card("Impedance", nyquist(points, fitted)),
  ]);

  function update() {
    const { status, live: now, result, curve, points } = line.channels[number - 1];
    const testing = status.state === "testing";
    paintHeading(status.serial, testing ? stepName(status.step) : sentence(status.state), result);
    paintReadings(now, result, testing);
    paintCharts(curve, result?.spectrum ?? points, result?.fit?.curve);
  }
  return { content: [h(".title", heading, channelTabs("live", number)), readings, charts], update };
}

function shown(now, result) {
  const bounds =
    now.soc_low != null &&
    `${fixed(now.soc_low, 0, "", 100)} to ${fixed(now.soc_high, 0, "%", 100)}`;
  const share = (value) =>
    Math.min(Math.max((value - now.min_cell_v) / (now.max_cell_v - now.min_cell_v), 0), 1);
  const cell = ({ value, ok, bypassed }, index) =>
    h(
      ".cell",
      { "--level": share(value), "data-ok": String(ok) },
      h("span", `Cell ${index + 1}`),
      h("b", fixed(value, 3, "V")),
      lamp(ok, bypassed ? "Bypassed" : "OK", "Alarm"),
      h(".bar", h("i")),
    );
  const sensor = ({ value, ok }, index) =>
    h(
      ".cell",
      { "data-ok": String(ok) },
      h("span", index ? `Sensor ${index}` : "Module"),
      h("b", fixed(value, 1, "°C")),
      lamp(ok, "OK", "Alarm"),
    );
  return [
    !now.flowing &&
      result &&
      h(
        "p.banner",
        `Not live: these are the readings of the test that ended ${moment(result.finished_utc)}.`,
      ),
    now.warnings.map((warning) => h("p.banner.bad", warning)),
    h(
      ".figures",
      figure("Voltage", fixed(now.voltage_v, 3, "V")),
      figure("Current", fixed(now.current_a, 2, "A"), now.phase && sentence(now.phase)),
      figure("State of charge", fixed(now.soc, 1, "%", 100), bounds),
      figure("Estimated OCV", fixed(now.ocv_v, 3, "V")),
      figure("Charge moved", fixed(now.charge_ah, 2, "Ah")),
      figure("Time left", duration(now.time_left_s)),
    ),
    h(
      ".columns",
      card(
        "Cells",
        now.cells.length
          ? h(".cells", now.cells.map(cell))
          : h("p.empty", "This module's cells cannot be read: it has no BMS or cell taps."),
      ),
      card("Temperatures", h(".cells", now.temperatures.map(sensor))),
    ),
  ];
}
