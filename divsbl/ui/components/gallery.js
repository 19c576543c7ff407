// Pictures side by side, each with a heat map under it if there are any. All of a page's pictures
// zoom together, around the piece that is marked in them.

const MOST_ZOOM = 32, MOST_COLUMNS = 5;

export default function ({ data, parentElement, setTriggerValue }) {
  const view = once(parentElement, () => build(parentElement));
  const size = `${data.width} ${data.height}`;
  if (shared.size !== size) Object.assign(shared, { size, zoom: 1 });
  Object.assign(view, { data, piece: { ...data.piece }, send: setTriggerValue });
  shared.views = [view, ...shared.views.filter((other) => other !== view && other.grid.isConnected)];
  draw(view);
}

const shared = (window.divsblGalleries ??= { zoom: 1, views: [] });

function build(parent) {
  const view = { low: html("span"), bar: html("span", { class: "bar" }), high: html("span") };
  view.grid = html("div", {
    class: "grid", tabindex: 0, role: "group",
    "aria-label": "Pictures. Arrow keys choose the piece to inspect; plus and minus zoom.",
  });
  view.grid.onkeydown = (event) => pressed(view, event);
  view.legend = html("div", { class: "legend" }, view.low, view.bar, view.high);
  parent.append(view.grid, view.legend);
  return view;
}

function zoomButtons() {
  return html("span", { class: "zoom" }, ...[["+", "Zoom in", 2], ["−", "Zoom out", 0.5]].map(([text, name, factor]) =>
    Object.assign(html("button", { "aria-label": name, title: name }, text), { onclick: () => zoomBy(factor) })));
}

function draw(view) {
  const { data, grid } = view, { panels, scale } = data;
  const hasMaps = panels.some((panel) => panel.map);
  const looks = {
    "--columns": Math.min(panels.length, MOST_COLUMNS), "--rows": hasMaps ? 3 : 2,
    "--aspect": data.width / data.height, "--tallest": `${data.tallest}px`,
  };
  for (const [name, value] of Object.entries(looks)) grid.style.setProperty(name, value);
  grid.classList.toggle("columns", data.piece.width === 1);
  grid.classList.toggle("odd", panels.length % 2 === 1 && !hasMaps);
  while (grid.children.length > panels.length) grid.lastChild.remove();
  panels.forEach((panel, number) => {
    const figure = grid.children[number] ?? grid.appendChild(buildPanel(view, number === 0));
    figure.classList.toggle("still", Boolean(panel.still));
    figure.querySelector(".name").style.color = panel.colour ?? "";
    figure.querySelector(".name").textContent = panel.title;
    figure.querySelector(".note").textContent = panel.note;
    Object.assign(figure.querySelector("a"), { href: panel.picture, download: panel.file, hidden: !panel.file });
    const [picture, map] = figure.querySelectorAll(".frame");
    show(picture, panel.picture, panel.title);
    show(map, panel.map, `Map of ${panel.title}`);
    map.hidden = !hasMaps;
  });
  view.legend.hidden = !scale;
  if (scale) {
    [view.low.textContent, view.high.textContent] = [scale.low, scale.high];
    view.bar.style.background = `linear-gradient(to right, ${scale.colours})`;
  }
  place(view);
}

function buildPanel(view, isFirst) {
  const frame = (...buttons) => {
    const sheet = html("div", { class: "sheet" }, html("img"), html("div", { class: "piece" }));
    sheet.onclick = (event) => {
      const box = sheet.getBoundingClientRect();
      choose(view, ((event.clientX - box.left) / box.width) * view.data.width,
        ((event.clientY - box.top) / box.height) * view.data.height);
    };
    return html("div", { class: "frame" }, sheet, ...buttons);
  };
  const caption = html("figcaption", {}, html("b", { class: "name" }), " ", html("span", { class: "note" }),
    html("a", { "aria-label": "Download the map as PNG" }, "↓ PNG"));
  return html("figure", {}, caption, isFirst ? frame(zoomButtons()) : frame(), frame());
}

function show(frame, address, description) {
  frame.classList.toggle("empty", !address);
  const image = fill(frame.querySelector("img"), { alt: description, draggable: "false" });
  if (address && image.getAttribute("src") !== address) image.src = address;
}

/** Mark the inspected piece, and zoom every picture around it. */
function place({ data, grid, piece }) {
  const { zoom } = shared, shownWidth = zoom * (grid.firstChild?.clientWidth ?? 0);
  grid.style.setProperty("--rendering", shownWidth > 1.9 * data.width ? "pixelated" : "auto");
  const offset = (centre) => 100 * clamp(0.5 - centre * zoom, 1 - zoom, 0);
  const shares = {
    "--x": (100 * piece.x) / data.width, "--width": (100 * piece.width) / data.width,
    "--y": (100 * piece.y) / data.height, "--height": (100 * piece.height) / data.height,
    "--zoom": 100 * zoom,
    "--left": offset((piece.x + piece.width / 2) / data.width),
    "--top": offset((piece.y + piece.height / 2) / data.height),
  };
  for (const [name, share] of Object.entries(shares)) grid.style.setProperty(name, `${share}%`);
}

function choose(view, x, y) {
  const { piece, data } = view;
  piece.x = Math.floor(clamp(x, 0, data.width - 1) / piece.width) * piece.width;
  piece.y = Math.floor(clamp(y, 0, data.height - 1) / piece.height) * piece.height;
  for (const each of shared.views) place(Object.assign(each, { piece }));
  view.send("chosen", { x: piece.x, y: piece.y });
}

function zoomBy(factor) {
  shared.zoom = clamp(shared.zoom * factor, 1, MOST_ZOOM);
  shared.views.forEach(place);
}

function pressed(view, event) {
  const { piece } = view;
  const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
  if ((!step && !factor) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  if (step) choose(view, piece.x + step[0] * piece.width, piece.y + step[1] * piece.height);
  else zoomBy(factor);
}
