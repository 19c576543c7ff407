// A layer over one panel of a chart that reports drags, in place of Plotly's zoom.

const DRAG_MILLISECONDS = 100, DRAG_STEP_PIXELS = 3;

class DragArea {
  /** `report(points)` gets the whole of the drag so far, so a report that is overtaken is no loss. */
  constructor(pointAt, report) {
    this.report = report;
    this.trail = svg("polyline");
    this.root = svg("svg", { class: "drag-area", hidden: "" }, this.trail);
    const follow = (event) => {
      const point = pointAt(event), { left, top } = this.root.getBoundingClientRect();
      const [x, y] = [event.clientX - left, event.clientY - top], last = this.pixels.at(-1);
      if (point?.axes !== this.axes || (last && Math.hypot(x - last[0], y - last[1]) < DRAG_STEP_PIXELS)) return;
      this.points.push(point);
      this.pixels.push([x, y]);
      fill(this.trail, { points: [this.pixels[0], ...this.pixels].join(" ") });
      this.unsent ||= setTimeout(() => this.flush(), DRAG_MILLISECONDS);
    };
    this.root.onpointerdown = (event) => {
      this.root.setPointerCapture(event.pointerId);
      // A drag that is still unsent goes with this one, after a gap.
      Object.assign(this, { points: this.unsent ? [...this.points, null] : [], pixels: [] });
      follow(event);
    };
    this.root.onpointermove = (event) => this.root.hasPointerCapture(event.pointerId) && follow(event);
    this.root.onlostpointercapture = () => fill(this.trail, { points: "" });
  }

  flush() {
    this.unsent = pageIsRunning() && setTimeout(() => this.flush(), DRAG_MILLISECONDS);
    if (!this.unsent) this.report(this.points);
  }

  /** Cover `box`, in pixels. `brush` is the width of the trail that the pointer leaves. */
  cover(axes, box, brush) {
    this.axes = axes;
    this.root.removeAttribute("hidden");
    fill(this.root, { style: styleOf(box), "stroke-width": brush });
  }
}

const styleOf = (box) => Object.entries(box).map(([side, pixels]) => `${side}: ${pixels}px`).join(";");
