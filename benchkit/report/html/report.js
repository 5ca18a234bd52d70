"use strict";

const collator = new Intl.Collator("en", { numeric: true });
const errorColours = JSON.parse(document.getElementById("error-colours").textContent);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

// A cell sorts by its number, or else by its text. One that has neither goes last.
function sortKey(cell) {
  if (!("value" in cell.dataset)) return cell.textContent.trim() || null;
  const number = parseFloat(cell.dataset.value.replace("inf", "Infinity"));
  return Number.isNaN(number) ? null : number;
}

function makeSortable(table) {
  const headings = [...table.tHead.lastElementChild.cells];
  const rows = [...table.tBodies[0].rows];
  headings.forEach((heading, column) => {
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const keyed = rows.map((row) => [sortKey(row.cells[column]), row]);
      keyed.sort(([a], [b]) => {
        if (a === null || b === null) return (a === null) - (b === null);
        return sign * (typeof a === "number" ? (a > b) - (a < b) : collator.compare(a, b));
      });
      table.tBodies[0].append(...keyed.map(([, row]) => row));
    });
  });
}

async function pixelsOf(tile) {
  const image = new Image();
  await new Promise((resolve) => Object.assign(image, { onload: resolve, src: tile.source }));
  const canvas = document.createElement("canvas");
  Object.assign(canvas, { width: image.width, height: image.height });
  const context = canvas.getContext("2d");
  context.drawImage(image, 0, 0);
  return context.getImageData(0, 0, image.width, image.height);
}

function errorMap(pixels, original, limit) {
  if (pixels?.width !== original.width || pixels.height !== original.height) return null;
  const map = new ImageData(original.width, original.height);
  for (let at = 0; at < map.data.length; at += 4) {
    const errors = [0, 1, 2].map((colour) => pixels.data[at + colour] - original.data[at + colour]);
    const error = Math.hypot(...errors) / Math.sqrt(3); // The root mean square of R, G and B.
    map.data.set(errorColours[Math.min(255, Math.round((255 * error) / limit))], at);
  }
  return map;
}

function paint(canvas, pixels) {
  canvas.hidden = !pixels;
  if (!pixels) return;
  Object.assign(canvas, { width: pixels.width, height: pixels.height });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
}

function offer(select, names, preferred) {
  select.replaceChildren(...names.map((name) => new Option(name)));
  select.selectedIndex = Math.max(0, names.indexOf(preferred));
}

// All of a viewer's windows show one part of the image: its corner is a share of each side.
function makeZoomable(viewer) {
  const slider = viewer.querySelector(".zoom");
  let [zoom, corner] = [1, [0, 0]];

  function look(newZoom, centre) {
    zoom = slider.value = newZoom;
    corner = centre.map((share) => clamp(share - 0.5 / zoom, 0, 1 - 1 / zoom));
    const shift = corner.map((share) => `${-100 * share}%`);
    viewer.style.setProperty("--view", `scale(${zoom}) translate(${shift})`);
    viewer.classList.toggle("zoomed", zoom > 1);
    viewer.querySelector("output").textContent = `${zoom}×`;
  }
  const pointAt = (place) => corner.map((share, axis) => share + place[axis] / zoom);

  slider.addEventListener("input", () => look(Number(slider.value), pointAt([0.5, 0.5])));
  for (const frame of viewer.querySelectorAll(".window")) {
    let held = null;
    const placeOf = (event) => {
      const box = frame.getBoundingClientRect();
      return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    };
    frame.addEventListener("pointerdown", (event) => {
      frame.setPointerCapture(event.pointerId);
      held = { place: placeOf(event), centre: pointAt([0.5, 0.5]), dragged: false };
    });
    frame.addEventListener("pointermove", (event) => {
      if (!held) return;
      const moved = placeOf(event).map((share, axis) => share - held.place[axis]);
      held.dragged ||= Math.hypot(...moved) > 0.01;
      look(zoom, held.centre.map((share, axis) => share - moved[axis] / zoom));
    });
    frame.addEventListener("pointerup", () => {
      if (held && !held.dragged) look(zoom < 8 ? Math.min(8, 2 * zoom) : 1, pointAt(held.place));
      held = null;
    });
    frame.addEventListener("pointercancel", () => (held = null));
  }
}

function makeViewer(viewer) {
  const { images, first } = JSON.parse(viewer.querySelector("script").textContent);
  const chooser = viewer.querySelector(".image");
  const entries = [...viewer.querySelectorAll(".entry")];
  let latest = 0;

  async function draw() {
    const turn = ++latest;
    const image = images[chooser.selectedIndex];
    const restored = entries.map((select) => image.restored[select.selectedIndex]);
    const tiles = [image.original, image.degraded, ...restored];
    viewer.setAttribute("aria-busy", "true");
    const pixels = await Promise.all(tiles.map((tile) => tile && pixelsOf(tile)));
    if (turn !== latest) return;
    viewer.style.setProperty("--shape", pixels[0].width / pixels[0].height);
    viewer.querySelector(".limit").textContent = `${image.limit} or more`;
    viewer.querySelectorAll(".tile").forEach((tile, index) => {
      tile.querySelector(".score").textContent = tiles[index]?.score ?? "not stored";
      paint(tile.querySelector(".picture"), pixels[index]);
      if (index) paint(tile.querySelector(".error"), errorMap(pixels[index], pixels[0], image.limit));
    });
    viewer.setAttribute("aria-busy", "false");
  }

  function chooseImage() {
    const names = images[chooser.selectedIndex].restored.map((tile) => tile.name);
    entries.forEach((select, index) => {
      offer(select, names, select.selectedOptions[0]?.textContent ?? first[index]);
    });
    draw();
  }

  offer(chooser, images.map((image) => image.name));
  chooser.addEventListener("change", chooseImage);
  entries.forEach((select) => select.addEventListener("change", draw));
  paint(viewer.querySelector(".key canvas"), new ImageData(new Uint8ClampedArray(errorColours.flat()), 256));
  makeZoomable(viewer);
  chooseImage();
}

document.querySelectorAll("table.sortable").forEach(makeSortable);
document.querySelectorAll(".viewer").forEach(makeViewer);
