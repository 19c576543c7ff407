// A Plotly chart that is redrawn in place, with a player for its frames and buttons that save it.

const NARROW_PIXELS = 480, NARROW_TEXT = 11, LEAST_DRAG = 8;
const GRID = "rgba(134, 142, 150, 0.25)";
const AXIS_TITLE_PIXELS = 48, TOOLS_PIXELS = 116, LETTER_PIXELS = 7;
const OFF_SCREEN_MILLISECONDS = 400;
const CONFIG = {
  displayModeBar: false, showTips: false, doubleClick: "reset",
  showAxisDragHandles: false, showAxisRangeEntryBoxes: false, typesetMath: false,
};
const KEY_HINT = "Drag, or press + and −, to zoom. Double-click or press Escape to zoom out.";
// The part of the x axis that each key leaves in view.
const KEY_MOVES = { "+": [0.25, 0.75], "=": [0.25, 0.75], "-": [-0.5, 1.5], ArrowLeft: [-0.25, 0.75], ArrowRight: [0.25, 1.25] };

function loadPlotly(address) {
  return (window.divsblPlotly ??= new Promise((resolve, reject) => {
    const script = html("script", { src: address });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => reject((window.divsblPlotly = undefined));
    document.head.append(script);
  }));
}

/** The page's colours and typeface, as a Plotly template. */
function themeOf(node) {
  const style = getComputedStyle(node), background = style.getPropertyValue("--st-background-color");
  const font = { color: style.getPropertyValue("--st-text-color"), family: style.getPropertyValue("--st-font") };
  const axis = { gridcolor: GRID, ticklabeloverflow: "allow" }; // which saves measuring each label
  return {
    layout: {
      font, paper_bgcolor: background, plot_bgcolor: background,
      xaxis: { ...axis, showgrid: false }, yaxis: axis,
      hoverlabel: { font, bgcolor: background, namelength: -1 },
      coloraxis: { colorbar: { outlinewidth: 0 } },
    },
  };
}

/** `meta.narrow` holds what differs on a phone, and `meta.shape` a height over width to keep. */
function fitTo(width, layout) {
  const { narrow = {}, shape, tallest = Infinity } = layout.meta ?? {};
  if (width < NARROW_PIXELS) {
    for (const [name, value] of Object.entries(narrow)) {
      layout[name] = typeof value === "object" ? { ...layout[name], ...value } : value;
    }
  }
  if (innerWidth < 640) for (const note of layout.annotations ?? []) note.font = { ...note.font, size: NARROW_TEXT };
  if (shape) layout.height = Math.round(layout.margin.t + layout.margin.b + Math.min(shape * width, tallest));
  return { ...layout, width };
}

/** Whether the corner at the lower right is clear of the x axes' ticks and titles. */
function hasRoomForTools({ width, margin: { l = 0, r = 0, b = 0 } = {}, ...parts }) {
  const titleEnd = ({ domain: [from, to] = [0, 1], title }) =>
    (title?.text ? l + ((from + to) * (width - l - r) + LETTER_PIXELS * title.text.length) / 2 : 0);
  const ends = Object.entries(parts).filter(([name]) => name.startsWith("xaxis")).map(([, axis]) => titleEnd(axis));
  return b >= AXIS_TITLE_PIXELS && Math.max(0, ...ends) < width - TOOLS_PIXELS;
}

class Chart {
  constructor(parent) {
    this.plot = html("div", { class: "plot", tabindex: 0, role: "group", "aria-description": KEY_HINT });
    this.lights = html("div", { class: "lights" });
    this.player = new Player(() => this.draw());
    this.unzoom = button("Zoom out", () => this.zoomOut(), { hidden: "" });
    const saves = ["SVG", "PNG"].map((form) =>
      button(`↓ ${form}`, () => this.save(form.toLowerCase()), { "aria-label": `Download the chart as ${form}` }));
    const enlarge = button("⤢", () => (document.fullscreenElement ? document.exitFullscreen() : this.root.requestFullscreen()),
      { "aria-label": "Enlarge", title: "Enlarge" });
    const tools = html("div", { class: "tools" }, this.unzoom, ...saves, enlarge);
    this.drag = new DragArea((event) => this.pointAt(event), (points) => this.send("dragged", points));
    this.stage = html("div", { class: "stage" }, this.plot, this.lights, this.drag.root, tools);
    this.root = html("div", { class: "chart" }, this.player.bar, this.stage);
    parent.append(this.root);
    this.listen();
    // Streamlit also runs a component's cleanup while it stays, so this alone notices its end.
    const sizes = new ResizeObserver(() => {
      if (this.root.isConnected) return this.stage.clientWidth === this.width || this.draw();
      sizes.disconnect();
      this.player.pause();
      window.Plotly?.purge(this.plot);
    });
    sizes.observe(this.stage);
    this.isOnScreen = true;
    new IntersectionObserver((changes) => { this.isOnScreen = changes.at(-1).intersectionRatio > 0.1; }, { threshold: 0.1 })
      .observe(this.stage);
  }

  load(data, send) {
    const theme = themeOf(this.root), content = data.figure + JSON.stringify(theme);
    Object.assign(this, { data, send, theme });
    this.root.classList.toggle("clickable", data.events.includes("clicked"));
    this.plot.setAttribute("aria-label", data.description || "Chart");
    if (content === this.content) return;
    this.content = content;
    const { frames, ...figure } = JSON.parse(data.figure);
    this.figure = figure;
    this.player.load(frames, figure.layout.meta);
    this.stage.style.minHeight = this.plot.layout ? "" : `${this.layoutNow(figure).height}px`;
    clearTimeout(this.deferred);
    if (this.isOnScreen) this.draw();
    else this.deferred = setTimeout(() => this.draw(), OFF_SCREEN_MILLISECONDS);
  }

  layoutNow({ layout }) {
    const fitted = fitTo((this.width = this.stage.clientWidth), structuredClone(layout));
    this.root.classList.toggle("tight", !hasRoomForTools(fitted));
    if (this.root.matches(":fullscreen")) fitted.height = this.root.clientHeight - this.player.bar.offsetHeight - 48;
    return fitted;
  }

  /** Charts draw one at a time, with a paint between, and skip figures that were overtaken. */
  draw() {
    if (this.isDue) return;
    this.isDue = true;
    const inTurn = async () => {
      this.isDue = false;
      const Plotly = await loadPlotly(this.data.plotly);
      if (!this.root.isConnected || !this.stage.clientWidth) return;
      const figure = this.player.applied(this.figure), layout = this.layoutNow(figure);
      // A zoom lasts while the data changes, but makes no sense on other axes.
      const uirevision = Object.entries(layout).map(([name, look]) => name + look?.title?.text + look?.type).join();
      const isNew = !this.plot.layout;
      await Plotly.react(this.plot, structuredClone(figure.data), { ...layout, uirevision, template: this.theme }, CONFIG);
      this.stage.style.minHeight = "";
      this.light(this.lit);
      this.placeDrag();
      if (isNew) {
        this.plot.on("plotly_relayout", () => { this.unzoom.hidden = false; this.light(this.lit); });
        this.plot.on("plotly_doubleclick", () => setTimeout(() => this.zoomOut()));
      }
      await new Promise((resolve) => { requestAnimationFrame(() => setTimeout(resolve)); setTimeout(resolve, 50); });
    };
    window.divsblDrawing = (window.divsblDrawing ?? Promise.resolve()).then(inTurn).catch(console.error);
  }

  zoomOut() {
    Plotly.purge(this.plot);
    this.stage.style.minHeight = `${this.layoutNow(this.figure).height}px`;
    this.unzoom.hidden = true;
    this.draw();
  }

  /** Where a pointer is, in the data's units, and the region that lies there. */
  pointAt(event) {
    const { left, top } = this.plot.getBoundingClientRect(), [across, down] = [event.clientX - left, event.clientY - top];
    const holds = (box) => across >= box.left && across <= box.left + box.width && down >= box.top && down <= box.top + box.height;
    for (const { x, y } of panelsOf(this.plot)) {
      if (!holds(boxOn(x, y))) continue;
      const region = this.regions().find(({ box }) => holds(box))?.name ?? null;
      return { x: x.valueAt(across), y: y.valueAt(down), axes: x.name + y.name, region };
    }
    return null;
  }

  /** The boxes of `meta.regions`, in pixels. */
  regions() {
    const panels = panelsOf(this.plot);
    return (this.figure?.layout.meta?.regions ?? []).flatMap(({ name, axes, x, y }) =>
      panels.filter((panel) => !axes || panel.x.name + panel.y.name === axes)
        .map((panel) => ({ name, box: boxOn(panel.x, panel.y, x, y) })));
  }

  placeDrag() {
    const { axes, brush = 0, ...manner } = this.figure.layout.meta?.drag ?? {};
    const panel = panelsOf(this.plot).find(({ x, y }) => x.name + y.name === axes);
    if (!panel || !this.data.events.includes("dragged")) return fill(this.drag.root, { hidden: "" });
    this.drag.cover(axes, boxOn(panel.x, panel.y), Math.abs(panel.x.pixelAt(brush) - panel.x.pixelAt(0)), manner);
  }

  light(name) {
    this.lit = name;
    const boxes = name ? this.regions().filter((region) => region.name === name) : [];
    this.lights.replaceChildren(...boxes.map(({ box }) => html("div", { style: styleOf(box) })));
  }

  pointTo(point) {
    const region = point?.region ?? null;
    if (region !== (this.lit ?? null)) {
      for (const root of document.querySelectorAll(".chart")) root.dispatchEvent(new CustomEvent("light", { detail: region }));
    }
  }

  listen() {
    const { plot } = this;
    let pressed;
    this.root.addEventListener("light", ({ detail }) => this.light(detail));
    plot.addEventListener("pointermove", (event) => this.pointTo(this.pointAt(event)));
    plot.addEventListener("pointerleave", () => this.pointTo(null));
    plot.addEventListener("pointerdown", (event) => { pressed = event; }, { capture: true });
    plot.addEventListener("click", (event) => {
      const point = this.pointAt(event), moved = Math.hypot(event.clientX - pressed?.clientX, event.clientY - pressed?.clientY);
      pressed = undefined; // Plotly may repeat a click
      if (point && moved < LEAST_DRAG && this.data.events.includes("clicked")) this.send("clicked", point);
    });
    // Plotly would zoom on a swipe. Unseen by it, a swipe scrolls, and a tap arrives as a click.
    plot.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
    plot.onkeydown = (event) => {
      const move = KEY_MOVES[event.key];
      if (event.ctrlKey || event.metaKey || event.altKey || !(move || event.key === "Escape")) return;
      event.preventDefault();
      if (!move) return this.zoomOut();
      Plotly.relayout(plot, Object.fromEntries(panelsOf(plot).map(({ x: { name, range: [from, to] } }) =>
        [`xaxis${name.slice(1)}.range`, move.map((share) => from + share * (to - from))])));
    };
  }

  async save(format) {
    const href = await Plotly.toImage(this.plot, { format, width: null, height: null, scale: format === "png" ? 2 : 1 });
    html("a", { href, download: `${this.data.name}.${format}` }).click();
  }
}

/** A rectangle in pixels: the part of a panel between values, or all of it along an axis without. */
function boxOn(x, y, xValues, yValues) {
  const [[left, right], [top, bottom]] = [[x, xValues], [y, yValues]].map(([axis, values]) =>
    values?.map((value) => clamp(axis.pixelAt(value), ...axis.ends)).sort((a, b) => a - b) ?? axis.ends);
  return { left, top, width: right - left, height: bottom - top };
}

/** Each panel's two axes. Plotly has no public way from pixels to values. */
function panelsOf(plot) {
  const described = (axis) => ({
    name: axis._id, range: axis.range, ends: [axis._offset, axis._offset + axis._length],
    valueAt: (pixel) => axis.p2c(pixel - axis._offset), pixelAt: (value) => axis._offset + axis.c2p(value),
  });
  return Object.values(plot._fullLayout?._plots ?? {}).map(({ xaxis, yaxis }) => ({ x: described(xaxis), y: described(yaxis) }));
}

export default function ({ data, parentElement, setTriggerValue }) {
  once(parentElement, () => new Chart(parentElement)).load(data, setTriggerValue);
}
