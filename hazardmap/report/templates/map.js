// Positions are metres east and north of the grid's upper left corner. Users' text is only ever set as textContent.
const [width, height] = data.size_m, whole = L.latLngBounds([-height, 0], [0, width]);
const map = L.map("map", {crs: L.CRS.Simple, minZoom: -14, maxZoom: 3, zoomSnap: 0.25, attributionControl: false}).fitBounds(whole);
map.setMinZoom(map.getZoom() - 1).setMaxBounds(whole.pad(0.6));
L.control.scale({ {{- "metric" if measures.is_us else "imperial" }}: false}).addTo(map);

function made(tag, text, parent) {
  const element = document.createElement(tag);
  element.textContent = text;
  return parent ? parent.appendChild(element) : element;
}

// Layers, topmost first.
const labels = [], switches = document.getElementById("switches"), renderer = L.canvas({tolerance: 6});
const parts = Object.fromEntries(["Hazard", "Runout", "Channels", "Planning", "Scenarios", "Terrain"].map(name => [name, made("div", "", switches)]));
const groups = data.layers.map((layer, i) => {
  const group = L.featureGroup();
  if (layer.picture) {
    L.imageOverlay(layer.picture, whole, {className: layer.is_smooth ? "" : "cells", zIndex: -i}).addTo(group);
  }
  for (const {shape, colour, name, label, note} of layer.shapes || []) {
    const style = {renderer, color: colour, weight: layer.width_mm * 3.5, fill: layer.geometry == "Polygon" && layer.filled, fillOpacity: 0.4};
    const icon = L.divIcon({className: "", iconSize: [11, 11], html: `<div class="square" style="height: 8px; background: ${colour}"></div>`});
    const dot = {renderer, radius: 4.5, color: "#fff", weight: 1.5, fill: true, fillColor: colour, fillOpacity: 1};
    if (layer.geometry == "Line" && layer.group == "Planning") {
      L.geoJSON(JSON.parse(shape), {style: {renderer, color: "#111", weight: style.weight + 2}, interactive: false}).addTo(group);
    }
    L.geoJSON(JSON.parse(shape), {
      style: layer.geometry == "Point" ? dot : style,
      pointToLayer: (_, at) => layer.is_square ? L.marker(at, {icon, bubblingMouseEvents: true}) : L.circleMarker(at),
    }).on("click", () => { clicked = [name, note]; }).addTo(group);
    if (label) {
      const options = {permanent: true, direction: "right", className: `label ${layer.geometry}`, opacity: 1};
      labels.push(L.tooltip([label[1], label[0]], options).setContent(made("span", name)).addTo(group));
    }
  }
  const part = parts[layer.group];
  if (!part.children.length) made("h4", layer.group, part);
  const line = made("label", "", part), box = made("input", "", line), key = made("div", "", part);
  line.append(" " + layer.title);
  Object.assign(box, {type: "checkbox", checked: layer.visible, onchange: () => { group[box.checked ? "addTo" : "removeFrom"](map); declutter(); }});
  key.className = "key";
  for (const [colour, text] of layer.steps) {
    const row = made("div", "", key);
    Object.assign(made("span", "", row), {className: "swatch"}).style.background = colour;
    row.append(text);
  }
  return group;
});
[...groups].reverse().forEach((group, i) => data.layers.at(-1 - i).visible && group.addTo(map));

// A label that would cover an earlier one goes to the other side of its place, or is hidden.
function declutter() {
  const taken = [], isFree = a => !taken.some(b => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
  for (const label of labels.filter(each => map.hasLayer(each))) {
    const fits = ["right", "left", "top", "bottom"].some(direction => {
      label.options.direction = direction;
      label.update();
      const box = label.getElement().getBoundingClientRect(), view = map.getContainer().getBoundingClientRect();
      return isFree(box) && (direction != "right" || box.right < view.right || box.left > view.right);
    });
    label.getElement().style.visibility = fits ? "" : "hidden";
    if (fits) taken.push(label.getElement().getBoundingClientRect());
  }
}
map.on("zoomend", declutter);
declutter();

// A click reads one byte from each of a few pictures of values.
let clicked = [];
const probes = Object.fromEntries(Object.entries(data.probes).map(([name, src]) => [name, Object.assign(new Image(), {src})]));
const pixel = Object.assign(document.createElement("canvas"), {width: 1, height: 1}).getContext("2d", {willReadFrequently: true});
function byteAt(name, at) {
  const image = probes[name];
  pixel.clearRect(0, 0, 1, 1);
  pixel.drawImage(image, Math.floor(at.lng / width * image.width), Math.floor(-at.lat / height * image.height), 1, 1, 0, 0, 1, 1);
  return pixel.getImageData(0, 0, 1, 1).data[0];
}
const rough = value => Number(value.toPrecision(2)).toLocaleString("en", {maximumFractionDigits: 4});
const chance = byte => byte > 1 ? 10 ** ((byte - 1) / data.scale[0] - data.scale[1]) : 0;
const percent = byte => chance(byte) < 1e-4 ? "under 0.01%" : rough(100 * chance(byte)) + "%";
const often = byte => !data.is_yearly ? percent(byte) + " chance" : chance(byte) < 1e-5 ? "less than once in 100,000 years" : `once in ${rough(1 / chance(byte))} years`;

function tell(at, name, note) {
  const box = made("div", ""), [west, north, unit] = data.corner, byte = key => byteAt(key, at);
  if (name) made("strong", name, box);
  made("div", `${note || ""} At this point:`, box);
  const rows = !byte("micro_pf") ? [["No result here", ""]] : [
    ["Reached by debris", often(byte("impact"))],
    ["This ground slides", often(byte("rate"))],
    [`Could fail in ${data.period} (Pf; not a frequency)`, percent(byte("micro_pf"))],
    ["Rating as a source of slides", ["none", "low", "moderate", "high"][byte("rating")]],
    ["Slope", byte("slope") ? byte("slope") - 1 + "{{ "%" if measures.is_us else "°" }}" : "none"],
  ];
  const table = made("table", "", box);
  for (const cells of [...rows, ["X, Y", `${Math.round(west + at.lng / unit)}, ${Math.round(north + at.lat / unit)}`]]) {
    const row = made("tr", "", table);
    cells.forEach(cell => made("td", cell, row));
  }
  if (data.{{ measures.column("thinned_m") }}) made("small", `Averaged over ${data.thinned_{{ "ft} ft" if measures.is_us else "m} m" }}; QGIS has every cell.`, box);
  L.popup({maxWidth: 280}).setLatLng(at).setContent(box).openOn(map);
}
map.on("click", event => { tell(event.latlng, ...clicked); clicked = []; });

// A name in the text or in a table leads to its place.
const frame = L.rectangle(whole, {color: "#00bcd4", weight: 3, fill: false, interactive: false, className: "found", renderer: L.svg()});
for (const link of document.querySelectorAll("[data-at]")) {
  link.onclick = () => {
    const [west, south, east, north] = link.dataset.at.split(" ").map(Number);
    const bounds = L.latLngBounds([south - 15, west - 15], [north + 15, east + 15]);
    map.closePopup().fitBounds(bounds, {padding: [50, 50], maxZoom: -0.5, animate: false});
    frame.setBounds(bounds).addTo(map);
    const outlines = [...switches.querySelectorAll("label")].find(each => each.textContent.startsWith(" Catchments"))?.firstChild;
    if (/^Catchment \d+$/.test(link.textContent) && outlines && !outlines.checked) outlines.click();
  };
}
