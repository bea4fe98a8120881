// The line's state, kept up to date over a WebSocket that mends itself.

const SILENT_MS = 2000; // the station speaks twice a second
const CONNECT_MS = 5000;
const RETRY_MS = 500;
const SIGNED_OUT = 4401;

export const line = { connected: false, station: null, channels: [] };

/** Gives a function that ends the feed. */
export function follow({ onChange, onResult, onSignedOut }) {
  let socket, timer;

  function connect() {
    socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/api/live`);
    socket.onmessage = (event) => {
      wait(SILENT_MS, lose);
      take(JSON.parse(event.data));
    };
    socket.onclose = (event) => (event.code === SIGNED_OUT ? onSignedOut() : lose());
    wait(CONNECT_MS, lose);
  }

  function take(message) {
    line.connected = true;
    line.station = message.station ?? line.station;
    line.channels.length = line.station.channels;
    for (const [key, part] of Object.entries(message)) {
      const [name, number] = key.split(".");
      if (!number) continue;
      const channel = (line.channels[number - 1] ??= {});
      const news = name === "result" && part && "result" in channel;
      if (news && part.record_id !== channel.result?.record_id) onResult(part);
      channel[name] = part;
    }
    onChange();
  }

  function lose() {
    stop();
    onChange();
    wait(RETRY_MS, connect);
  }

  function wait(ms, then) {
    clearTimeout(timer);
    timer = setTimeout(then, ms);
  }

  function stop() {
    clearTimeout(timer);
    socket.onmessage = socket.onclose = null;
    socket.close();
    line.connected = false;
  }

  connect();
  return stop;
}
