// A layer over one panel of a chart that reports drags, in place of Plotly's zoom.

const DRAG_MILLISECONDS = 100, DRAG_STEP_PIXELS = 3;
const TRAIL_MILLISECONDS = 1500; // how long a reported trail waits for the figure that replaces it

class DragArea {
  /** `report(points)` gets the whole of the drag so far, so a report that is overtaken is no loss. */
  constructor(pointAt, report) {
    Object.assign(this, { report, manner: {}, trails: svg("g") });
    this.root = svg("svg", { class: "drag-area", hidden: "" }, this.trails);
    const follow = (event) => {
      const point = pointAt(event), { left, top, height } = this.root.getBoundingClientRect();
      const [x, y] = [event.clientX - left, event.clientY - top], last = this.pixels.at(-1);
      if (point?.axes !== this.axes || (last && Math.hypot(x - last[0], y - last[1]) < DRAG_STEP_PIXELS)) return;
      this.points.push(point);
      this.pixels.push([x, y]);
      const [first] = this.pixels;
      const outline = this.manner.span ? [[first[0], 0], [x, 0], [x, height], [first[0], height]] : [first, ...this.pixels];
      fill(this.trails.lastChild, { points: outline.join(" ") });
      this.unsent ||= setTimeout(() => this.flush(), DRAG_MILLISECONDS);
    };
    this.root.onpointerdown = (event) => {
      if (!event.isPrimary || event.button) return;
      this.root.setPointerCapture(event.pointerId);
      // A drag that is still unsent goes with this one, after a gap.
      Object.assign(this, { points: this.unsent ? [...this.points, null] : [], pixels: [], pointer: event.pointerId });
      this.trails.append(svg("polyline", { class: this.manner.span ? "span" : null }));
      follow(event);
    };
    this.root.onpointermove = (event) => event.pointerId === this.pointer && follow(event);
    this.root.onlostpointercapture = (event) => {
      if (event.pointerId !== this.pointer) return;
      this.pointer = undefined;
      if (!this.manner.on_release) this.trails.replaceChildren();
      else if (this.unsent) this.flush();
    };
  }

  flush() {
    clearTimeout(this.unsent);
    const mustWait = pageIsRunning() || (this.manner.on_release && this.pointer !== undefined);
    this.unsent = mustWait && setTimeout(() => this.flush(), DRAG_MILLISECONDS);
    if (mustWait) return;
    this.report(this.points);
    if (this.manner.on_release) setTimeout(() => this.clearReported(), TRAIL_MILLISECONDS);
  }

  clearReported() {
    if (!this.unsent && this.pointer === undefined) this.trails.replaceChildren();
  }

  /** Cover `box`, in pixels. `brush` is the width of the pointer's trail; chart.py lists the `manner`. */
  cover(axes, box, brush, manner) {
    Object.assign(this, { axes, manner });
    this.clearReported();
    this.root.removeAttribute("hidden");
    fill(this.root, { style: styleOf(box), "stroke-width": brush });
  }
}

const styleOf = (box) => Object.entries(box).map(([side, pixels]) => `${side}: ${pixels}px`).join(";");
