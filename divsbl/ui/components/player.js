// One player for the original and every method. Switching between them keeps the place.
//
// Times are seconds in the recording. A track covers `start` to `end`: the piecewise methods' tracks
// cover only the stretch, and repeat it.

const KEY_SECONDS = 0.25;

export default function ({ data, parentElement, setTriggerValue }) {
  const view = once(parentElement, () => build(parentElement));
  const wasPlaying = view.playing;
  const place = view.sound ? now(view) : data.stretch.start;
  const movedStretch = view.data?.stretch.start !== data.stretch.start;
  Object.assign(view, { data, send: setTriggerValue });
  loadTracks(view);
  view.wave.setAttribute("d", outline(data.envelope));
  view.stretch.hidden = view.loopLabel.hidden = !data.stretch.movable;
  if (!view.dragging) showStretch(view, data.stretch.start);
  const chosen = data.tracks.find((track) => track.name === view.track?.name) ?? data.tracks[0];
  choose(view, chosen, movedStretch ? data.stretch.start : place, wasPlaying);
}

function build(parent) {
  const view = { sounds: new Map(), playing: false, shelf: html("div", { hidden: "" }) };
  view.play = html("button", { class: "play" }, "Play");
  view.clock = html("span", { class: "clock" });
  view.wave = svg("path");
  view.head = html("div", { class: "head" });
  view.stretch = html("div", {
    class: "stretch", tabindex: 0, role: "group",
    "aria-label": "Stretch in which the methods are compared. Arrow keys move it.",
  });
  view.line = html("div", { class: "line", tabindex: 0, role: "slider", "aria-label": "Place" },
    svg("svg", { viewBox: "0 -1 1 2", preserveAspectRatio: "none" }, view.wave), view.head);
  view.loop = html("input", { type: "checkbox" });
  view.loopLabel = html("label", { class: "loop" }, view.loop, "Repeat the stretch");
  view.tracks = html("div", { class: "tracks", role: "radiogroup", "aria-label": "What to hear" });
  parent.append(html("div", { class: "whole" },
    html("div", { class: "bar" },
      html("div", { class: "side" }, view.play, view.clock),
      html("div", { class: "lane" }, view.line, view.stretch)),
    html("div", { class: "choices" }, view.tracks, view.loopLabel), view.shelf));
  listen(view);
  return view;
}

function listen(view) {
  const { line, stretch } = view;
  const timeAt = (event) => {
    const box = line.getBoundingClientRect();
    return view.data.start + ((event.clientX - box.left) / box.width) * (view.data.end - view.data.start);
  };
  const onArrow = (node, act) => (node.onkeydown = (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!direction) return;
    event.preventDefault();
    act(direction);
  });
  view.play.onclick = () => choose(view, view.track, now(view), !view.playing);
  line.onclick = (event) => choose(view, view.track, timeAt(event), view.playing);
  onArrow(line, (way) => choose(view, view.track, now(view) + way * KEY_SECONDS, view.playing));
  onArrow(stretch, (way) => {
    showStretch(view, view.stretchStart + (way * stretchLength(view)) / 2);
    sendStretch(view);
  });
  stretch.onpointerdown = (down) => {
    stretch.setPointerCapture(down.pointerId);
    const grip = timeAt(down) - view.stretchStart;
    view.dragging = true;
    stretch.onpointermove = (event) => showStretch(view, timeAt(event) - grip);
  };
  stretch.onlostpointercapture = (event) => {
    stretch.onpointermove = null;
    view.dragging = false;
    if (Math.abs(view.stretchStart - view.data.stretch.start) > stretchLength(view) / 50) sendStretch(view);
    else choose(view, view.track, timeAt(event), view.playing);
  };
}

const stretchLength = ({ data }) => data.stretch.end - data.stretch.start;
const share = ({ data }, time) => (time - data.start) / (data.end - data.start);
const now = ({ track, sound }) => track.start + sound.currentTime;

function showStretch(view, start) {
  const { data } = view;
  view.stretchStart = clamp(start, data.start, data.end - stretchLength(view));
  view.stretch.style.left = `${100 * share(view, view.stretchStart)}%`;
  view.stretch.style.width = `${100 * share(view, data.start + stretchLength(view))}%`;
}

function sendStretch(view) {
  view.send("moved", { centre: share(view, view.stretchStart + stretchLength(view) / 2) });
}

function outline(envelope) {
  const point = (level, k) => `${(k + 0.5) / envelope.length},${level}`;
  const upper = envelope.map((level, k) => point(-Math.max(level, 0.02), k));
  const lower = envelope.map((level, k) => point(Math.max(level, 0.02), k)).reverse();
  return `M${[...upper, ...lower].join("L")}Z`;
}

/** One audio element and one button a track. Those of unchanged tracks are kept. */
function loadTracks(view) {
  const { tracks } = view.data;
  for (const [address, sound] of view.sounds) {
    if (tracks.some((track) => track.sound === address)) continue;
    sound.remove();
    view.sounds.delete(address);
  }
  view.tracks.replaceChildren(...tracks.map((track) => {
    if (!view.sounds.has(track.sound)) {
      const sound = html("audio", { src: track.sound, preload: "auto" });
      sound.onended = () => ended(view);
      view.sounds.set(track.sound, view.shelf.appendChild(sound));
    }
    const radio = html("input", { type: "radio", name: "track", value: track.name });
    radio.onchange = () => choose(view, track, now(view), view.playing);
    const label = html("label", {}, radio, html("b", {}, track.title), html("span", {}, track.note));
    label.style.setProperty("--colour", track.colour);
    return label;
  }));
}

/** The times between which a track plays, and whether it then starts again. */
function playedSpan(view, track) {
  const { stretch, start, end } = view.data;
  const looping = stretch.movable && (view.loop.checked || track.end - track.start < end - start - 1e-6);
  return looping ? { start: stretch.start, end: stretch.end, looping } : { ...track, looping };
}

function choose(view, track, time, playing) {
  const span = playedSpan(view, track);
  const sound = view.sounds.get(track.sound);
  if (view.sound !== sound || !playing) view.sound?.pause();
  const inside = span.start <= time && time < span.end;
  const wanted = Math.max((inside ? time : span.start) - track.start, 0);
  if (Math.abs(sound.currentTime - wanted) > 0.01) sound.currentTime = wanted;
  Object.assign(view, { track, sound, playing });
  // A quick second switch interrupts the first one's start, which is no error.
  if (playing) sound.play().catch(() => {});
  for (const radio of view.tracks.querySelectorAll("input")) radio.checked = radio.value === track.name;
  view.play.textContent = playing ? "Pause" : "Play";
  view.line.style.setProperty("--colour", track.colour);
  follow(view);
}

function ended(view) {
  const span = playedSpan(view, view.track);
  choose(view, view.track, span.start, span.looping);
}

function follow(view) {
  cancelAnimationFrame(view.frame);
  const time = now(view);
  view.head.style.left = `${100 * share(view, time)}%`;
  view.clock.textContent = `${time.toFixed(2)} s`;
  fill(view.line, { "aria-valuemin": view.data.start, "aria-valuemax": view.data.end, "aria-valuenow": time.toFixed(2) });
  if (!view.playing) return;
  view.frame = requestAnimationFrame(() => {
    if (now(view) >= playedSpan(view, view.track).end) ended(view);
    else follow(view);
  });
}
