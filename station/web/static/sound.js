// A tune for each kind of verdict, which can be told apart without looking up.

const RISING = ["sine", 660, 880, 1320];
const LOW = ["sawtooth", 220, 165, 220, 165];
const LEVEL = ["triangle", 520, 520];
const TUNES = {
  graded: RISING,
  completed: RISING,
  rejected: LOW,
  station_fault: LOW,
  refused: ["square", 150],
};
const NOTE_S = 0.16;
let audio;

export const muted = () => localStorage.getItem("muted") === "true";
export const toggleSound = () => localStorage.setItem("muted", !muted());

export function play(outcome) {
  if (muted()) return;
  audio ??= new AudioContext();
  // A browser is silent until the page has had a key or a touch, and would then play the backlog.
  if (audio.state === "suspended" && navigator.userActivation?.hasBeenActive === false) return;
  audio.resume();
  const [type, ...notes] = TUNES[outcome] ?? LEVEL;
  notes.forEach((frequency, index) => {
    const at = audio.currentTime + index * NOTE_S;
    const [tone, volume] = [new OscillatorNode(audio, { type, frequency }), new GainNode(audio)];
    volume.gain.setValueAtTime(0.4, at);
    volume.gain.exponentialRampToValueAtTime(0.02, at + NOTE_S);
    tone.connect(volume).connect(audio.destination);
    tone.start(at);
    tone.stop(at + NOTE_S);
  });
}
