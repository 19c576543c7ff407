// A large picture, with a wipe between two versions of it.

const ROUND_MILLISECONDS = 550;
const WIPE_STEP = 0.02;

export default function ({ data, parentElement }) {
  const view = once(parentElement, () => build(parentElement));
  const newRounds = String(data.rounds.map((round) => round.picture)) !== view.roundsKey;
  view.roundsKey = String(data.rounds.map((round) => round.picture));
  view.data = data;
  view.beforeNumber = Math.min(view.beforeNumber, data.before.length - 1);
  drawChoices(view);
  if (newRounds) startRounds(view);
  draw(view);
}

function build(parent) {
  const view = { wipe: 0.3, beforeNumber: 0, round: 0, roundsKey: "" };
  view.before = html("img", { class: "before", draggable: "false" });
  view.after = html("img", { draggable: "false" });
  view.leftTag = html("span", { class: "tag left" });
  view.rightTag = html("span", { class: "tag right" });
  view.handle = html("div", {
    class: "handle", tabindex: 0, role: "slider", "aria-label": "Wipe",
    "aria-valuemin": 0, "aria-valuemax": 100,
  }, html("span", {}, "◂ ▸"));
  view.stage = html("div", { class: "stage" },
    view.after, view.before, view.leftTag, view.rightTag, view.handle);
  view.choices = html("div", { class: "row" });
  view.play = html("button", {}, "Play");
  view.rounds = html("input", { type: "range", min: 0, "aria-label": "Round" });
  view.replay = html("div", { class: "row" }, view.play, view.rounds);
  parent.append(view.stage, view.choices, view.replay);
  listen(view);
  return view;
}

function listen(view) {
  const { handle, stage } = view;
  const follow = (event) => {
    const box = stage.getBoundingClientRect();
    wipeTo(view, (event.clientX - box.left) / box.width);
  };
  stage.onclick = follow;
  handle.onpointerdown = (down) => {
    handle.setPointerCapture(down.pointerId);
    handle.onpointermove = follow;
  };
  handle.onlostpointercapture = () => { handle.onpointermove = null; };
  handle.onkeydown = (event) => {
    const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!steps) return;
    event.preventDefault();
    wipeTo(view, view.wipe + WIPE_STEP * steps);
  };
  view.rounds.oninput = () => {
    stopRounds(view);
    view.round = Number(view.rounds.value);
    draw(view);
  };
  view.play.onclick = () => (view.timer ? stopRounds(view) : startRounds(view));
}

function wipeTo(view, share) {
  view.wipe = clamp(share, 0, 1);
  draw(view);
}

function startRounds(view) {
  stopRounds(view);
  const { rounds } = view.data;
  if (!rounds.length) return;
  view.preloaded = rounds.map((round) => html("img", { src: round.picture }));
  view.round = 0;
  view.play.textContent = "Pause";
  view.timer = setInterval(() => {
    view.round = Math.min(view.round + 1, rounds.length - 1);
    if (view.round === rounds.length - 1) stopRounds(view);
    draw(view);
  }, Math.min(ROUND_MILLISECONDS, (10 * ROUND_MILLISECONDS) / rounds.length));
  draw(view);
}

function stopRounds(view) {
  view.timer = clearInterval(view.timer);
  view.play.textContent = "Play";
}

function drawChoices(view) {
  const { before } = view.data;
  view.choices.hidden = before.length < 2;
  view.choices.replaceChildren("Left of the wipe:", ...before.map((side, number) => {
    const radio = html("input", { type: "radio", name: "before" });
    radio.checked = number === view.beforeNumber;
    radio.onchange = () => {
      view.beforeNumber = number;
      draw(view);
    };
    return html("label", {}, radio, side.title);
  }));
}

function draw(view) {
  const { data, stage } = view;
  const before = data.before[view.beforeNumber];
  const after = data.rounds[view.round] ?? data.after;
  for (const [image, tag, side] of [
    [view.before, view.leftTag, before], [view.after, view.rightTag, after],
  ]) {
    if (image.getAttribute("src") !== side.picture) image.src = side.picture;
    // A picture that is mostly transparent has only what differs from the one `under` it.
    image.style.background = side.under ? `url("${side.under}") 0 0 / 100% 100%` : "";
    image.alt = tag.textContent = side.title;
  }
  view.handle.setAttribute("aria-valuenow", Math.round(100 * view.wipe));
  stage.style.setProperty("--wipe", `${100 * view.wipe}%`);
  stage.style.setProperty("--aspect", data.width / data.height);
  if (data.tallest) stage.style.setProperty("--tallest", `${data.tallest}px`);
  view.replay.hidden = !data.rounds.length;
  view.rounds.max = data.rounds.length - 1;
  view.rounds.value = view.round;
}
