// Two unknowns and one measurement. The truth and the direction of the measurement can be dragged.

const SIDE = 380, EDGE = 1.2; // the picture's side in pixels, and its reach over the truth's
const SNAP = 0.07, KEY_STEP = 0.1, KEY_DEGREES = 5, SEND_EVERY = 100;

/** The measurement's direction and value, and where each shape first touches its line. */
function solveGeometry({ x1, x2, angle }) {
  const phi = [Math.cos((angle * Math.PI) / 180), Math.sin((angle * Math.PI) / 180)];
  const y = phi[0] * x1 + phi[1] * x2;
  const diamond = Math.abs(phi[0]) >= Math.abs(phi[1]) ? [y / phi[0], 0] : [0, y / phi[1]];
  return { phi, y, circle: [y * phi[0], y * phi[1]], diamond };
}

class Geometry {
  constructor(parent) {
    this.scene = svg("g");
    // The points are moved, never replaced, so they can be pointed at while the scene is redrawn.
    this.foundByCircle = svg("circle", { class: "found circle", r: 6 });
    this.foundByDiamond = svg("circle", { class: "found diamond", r: 6 });
    this.truth = this.handle("truth", "The true signal. The arrow keys move it.");
    this.tip = this.handle("tip", "The direction of the measurement. The arrow keys turn it.");
    const box = `${-SIDE / 2} ${-SIDE / 2} ${SIDE} ${SIDE}`;
    const points = [this.foundByCircle, this.foundByDiamond, this.tip, this.truth];
    this.picture = svg("svg", { viewBox: box }, this.scene, ...points);
    this.key = html("ul");
    parent.append(html("div", { class: "geometry" }, this.picture, this.key));
    this.awaited = [];
  }

  handle(name, description) {
    const look = { class: `handle ${name}`, tabindex: 0, role: "application", "aria-label": description };
    const knob = name === "truth" ? svg("circle", { r: 11 }) : svg("path", { d: "M12,0L-9,10V-10Z" });
    const handle = svg("g", look, svg("circle", { class: "grip", r: 22 }), knob);
    handle.addEventListener("touchstart", (event) => event.preventDefault()); // drag, don't scroll
    handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId);
    handle.onpointermove = (event) => {
      if (!handle.hasPointerCapture(event.pointerId)) return;
      const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.picture.getScreenCTM().inverse());
      const [x, y] = [at.x / this.scale, -at.y / this.scale];
      if (name === "truth") this.moveTruth(x, y);
      else this.change({ angle: (Math.round((Math.atan2(y, x) * 180) / Math.PI) + 180) % 180 });
    };
    handle.onkeydown = (event) => {
      const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
      if (!move) return;
      event.preventDefault();
      const { x1, x2, angle } = this.values;
      if (name === "truth") this.moveTruth(x1 + KEY_STEP * move[0], x2 + KEY_STEP * move[1]);
      else this.change({ angle: clamp(angle + KEY_DEGREES * (move[1] - move[0]), 0, 180) });
    };
    return handle;
  }

  /** The truth sticks to an axis when it comes near, since that is where it is sparse. */
  moveTruth(x1, x2) {
    const tidy = (x) => (Math.abs(x) < SNAP ? 0 : Number(clamp(x, -this.reach, this.reach).toFixed(2)));
    this.change({ x1: tidy(x1), x2: tidy(x2) });
  }

  change(values) {
    this.values = { ...this.values, ...values };
    this.unsent ||= setTimeout(() => this.flush(), SEND_EVERY);
    this.draw();
  }

  flush() {
    this.unsent = pageIsRunning() && setTimeout(() => this.flush(), SEND_EVERY);
    if (this.unsent) return;
    this.awaited.push(JSON.stringify(this.values));
    this.send("moved", this.values);
  }

  /** The server's values count, unless they only echo a place that the hand has been. */
  load({ values, reach, colours }, send) {
    Object.assign(this, { reach, colours, send, scale: SIDE / 2 / (EDGE * reach) });
    const echo = this.awaited.indexOf(JSON.stringify(values));
    this.awaited = echo < 0 ? [] : this.awaited.slice(echo + 1);
    if (echo < 0 && !this.unsent) this.values = values;
    this.draw();
  }

  draw() {
    const { scale, colours, values } = this, { phi, y, circle, diamond } = solveGeometry(values);
    const at = ([u, v]) => `${scale * u},${-scale * v}`, half = SIDE / 2;
    const along = (distance) => [circle[0] - distance * phi[1], circle[1] + distance * phi[0]];
    const size = Math.abs(diamond[0] + diamond[1]);
    const corners = [[size, 0], [0, size], [-size, 0], [0, -size]].map(at).join("L");
    const shape = (name) => ({ class: "shape", stroke: colours[name], fill: colours[name] });
    const arrow = phi.map((part) => part * this.reach * 1.05);
    this.scene.replaceChildren(
      svg("path", { class: "axes", d: `M${-half},0H${half}M0,${-half}V${half}` }),
      svg("text", { x: half - 18, y: 18 }, "x₁"),
      svg("text", { x: -22, y: 14 - half }, "x₂"),
      svg("circle", { r: scale * Math.abs(y), ...shape("circle") }),
      svg("path", { d: `M${corners}Z`, ...shape("diamond") }),
      svg("path", { class: "answers", d: `M${at(along(-10))}L${at(along(10))}` }),
      svg("path", { class: "arrow", d: `M0,0L${at(arrow)}` }),
    );
    fill(this.foundByCircle, { fill: colours.circle, transform: `translate(${at(circle)})` });
    fill(this.foundByDiamond, { fill: colours.diamond, transform: `translate(${at(diamond)})` });
    fill(this.truth, { transform: `translate(${at([values.x1, values.x2])})` });
    fill(this.tip, { transform: `translate(${at(arrow)}) rotate(${-values.angle})` });
    this.describe(phi, y, circle, diamond);
  }

  describe(phi, y, circle, diamond) {
    const number = (value) => (Math.abs(value) < 0.005 ? "0" : value.toFixed(2).replace("-", "−"));
    const point = (pair) => `(${pair.map(number).join(", ")})`;
    const entry = (name, colour, text) => html("li", {}, html("b", { style: `color: ${colour}` }, name), text);
    this.key.replaceChildren(
      entry("◯ The truth", "inherit", point([this.values.x1, this.values.x2])),
      entry("╲ All that fit y", "inherit", `${number(phi[0])} x₁ + ${number(phi[1])} x₂ = ${number(y)}`),
      entry("● Circle: shortest", this.colours.circle, point(circle)),
      entry("◆ Diamond: least |x₁| + |x₂|", this.colours.diamond, point(diamond)),
    );
  }
}

export default function ({ data, parentElement, setTriggerValue }) {
  const geometry = once(parentElement, () => new Geometry(parentElement));
  geometry.load(data, setTriggerValue);
}
