// Plays a figure's frames in the browser.

const FRAME_MILLISECONDS = 220;

function button(text, action, attributes = {}) {
  return Object.assign(html("button", { type: "button", ...attributes }, text), { onclick: action });
}

/** Play, Back, Step and a slider over a figure's frames. It calls `redraw` when the frame changes. */
class Player {
  constructor(redraw) {
    Object.assign(this, { redraw, frames: [], index: 0 });
    this.toggle = button("Play", () => (this.timer ? this.pause() : this.play()), { class: "play" });
    this.slider = html("input", { type: "range", min: 0 });
    this.slider.oninput = () => this.goTo(this.slider.valueAsNumber);
    this.caption = html("output");
    const steps = [button("Back", () => this.goTo(this.index - 1)), button("Step", () => this.goTo(this.index + 1))];
    this.bar = html("div", { class: "player" }, this.toggle, ...steps, this.slider, this.caption);
  }

  /** Other frames keep the place: the same frame, or the end if the last was on show. */
  load(frames = [], meta) {
    const atEnd = this.frames.length ? this.index === this.last && this.last > 0 : meta?.open_at_end;
    Object.assign(this, { frames, noun: meta?.frame_noun ?? "Round", pace: meta?.frame_milliseconds });
    this.bar.hidden = !frames.length;
    fill(this.slider, { max: this.last, "aria-label": this.noun });
    this.mark(atEnd ? this.last : this.index);
  }

  get last() { return Math.max(this.frames.length - 1, 0); }

  mark(index) {
    this.slider.value = this.index = clamp(index, 0, this.last);
    this.caption.value = `${this.noun} ${this.frames[this.index]?.name} of ${this.frames.at(-1)?.name}`;
  }

  show(index) {
    this.mark(index);
    this.redraw();
  }

  goTo(index) {
    this.pause();
    this.show(index);
  }

  play() {
    this.show(this.index === this.last ? 0 : this.index + 1);
    this.toggle.textContent = "Pause";
    this.timer = setInterval(() => {
      this.show(this.index + 1);
      if (this.index === this.last) this.pause();
    }, this.pace ?? FRAME_MILLISECONDS);
  }

  pause() {
    this.timer = clearInterval(this.timer);
    this.toggle.textContent = "Play";
  }

  /** The figure with the current frame's traces and layout in place of its own. */
  applied(figure) {
    const frame = this.frames[this.index];
    if (!frame) return figure;
    const data = [...figure.data];
    frame.data.forEach((changes, k) => {
      const at = frame.traces?.[k] ?? k;
      data[at] = { ...data[at], ...changes };
    });
    return { data, layout: { ...figure.layout, ...frame.layout } };
  }
}
