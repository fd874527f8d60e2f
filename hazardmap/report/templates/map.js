// Positions are metres east and north of the grid's upper left corner. Users' text is only ever set as textContent.
const [width, height] = data.size_m, whole = L.latLngBounds([-height, 0], [0, width]);
const mapped = L.latLngBounds([data.mapped[1], data.mapped[0]], [data.mapped[3], data.mapped[2]]);
const map = L.map("map", {crs: L.CRS.Simple, minZoom: -14, maxZoom: 3, zoomSnap: 0.05, attributionControl: false, fadeAnimation: false,
  dragging: !matchMedia("(pointer: coarse)").matches}).fitBounds(mapped);
map.setMinZoom(map.getZoom() - 1).zoomControl.setPosition("bottomright");  // clear of a popup, which opens upwards
L.control.scale({ {{- "metric" if measures.is_us else "imperial" }}: false}).addTo(map);
L.imageOverlay(data.relief, whole, {zIndex: 1}).addTo(map);
const byId = id => document.getElementById(id);

// The wheel and one finger scroll the page. Ctrl and the wheel, or two fingers, move the map.
byId("viewer").addEventListener("wheel", event => event.ctrlKey || event.metaKey || event.stopPropagation(), {capture: true});
byId("viewer").addEventListener("pointerdown", event => map.dragging[event.pointerType == "touch" ? "disable" : "enable"](), {capture: true});

function made(tag, text, parent) {
  const element = document.createElement(tag);
  element.textContent = text;
  return parent ? parent.appendChild(element) : element;
}

// The layers of the case that is shown, topmost first. One map is on at a time, and all else is opaque, so no colours mix.
// Shapes are SVG, because a canvas is printed as a white sheet over the pictures.
const renderer = L.svg(), ticked = {}, pictures = data.shared.map(src => src.startsWith("data:") && Object.assign(new Image(), {src}));
let shown, chosenMap;
const isOn = layer => layer.is_a_map ? layer == theMap() : ticked[layer.id] ?? layer.visible;
const theMap = () => shown.layers.find(each => each.id == chosenMap) || shown.layers.find(each => each.is_a_map && each.visible);

function drawn(layer, i) {
  const group = Object.assign(L.featureGroup(), {labels: [], shapes: []});
  if (!layer.geometry) {
    return group.addLayer(L.imageOverlay(data.shared[layer.picture], whole, {className: "cells", opacity: layer.opacity, zIndex: 99 - i}));
  }
  for (const [shape, step, name, , , label] of layer.features) {
    const [colour, , thickness] = layer.steps[step], size = layer.features.length < 100 ? 4.5 : 2.5;
    const line = {renderer, color: colour, weight: Math.max(layer.width_mm * thickness * 3.5, 0.6), fill: false};
    const dot = {renderer, radius: size, color: colour == "#111111" ? "#fff" : "#111", weight: size / 3, fill: true, fillColor: colour, fillOpacity: 1};
    const icon = L.divIcon({className: "", iconSize: [11, 11], html: `<div class="square" style="height: 8px; background: ${colour}"></div>`});
    group.shapes.push(JSON.parse(data.shared[shape]));
    L.geoJSON(group.shapes.at(-1), {
      style: layer.geometry == "Point" ? dot : line,
      interactive: false,
      pointToLayer: (_, at) => layer.is_square ? L.marker(at, {icon, interactive: false}) : L.circleMarker(at, {renderer, interactive: false}),
    }).addTo(group);
    if (label) {
      const options = {permanent: true, direction: "right", className: `label ${layer.geometry}`, opacity: 1};
      group.labels.push(L.tooltip([label[1], label[0]], options).setContent(made("span", name)).addTo(group));
    }
  }
  return group;
}

// A swatch is a drawing, since a browser prints no backgrounds.
function swatch(layer, colour, thickness) {
  const stroke = `fill="none" stroke="${colour}" stroke-width="${Math.max(layer.width_mm * thickness * 3.5, 1)}"`;
  const ground = `<rect width="20" height="12" fill="#ddd"/>`;
  const shape = {
    "": `${ground}<rect width="20" height="12" fill="${colour || "none"}" fill-opacity="${layer.opacity}" stroke="#555"/>`,
    Line: `${ground}<path d="M0 6H20" ${stroke}/>`,
    Polygon: `${ground}<rect x="1" y="1" width="18" height="10" ${stroke}/>`,
    Point: `<rect x="6" y="2" width="8" height="8" rx="${layer.is_square ? 0 : 4}" fill="${colour}" stroke="#111"/>`,
  }[layer.geometry];
  return `<svg class="swatch" width="20" height="12" data-colour="${colour}">${shape}</svg>`;
}

const groups = L.layerGroup().addTo(map);
function redraw() {
  const on = shown.layers.filter(isOn), legend = byId("legend");
  groups.clearLayers();
  for (const layer of [...on].reverse()) groups.addLayer(layer.drawn ??= drawn(layer, shown.layers.indexOf(layer)));
  legend.replaceChildren();
  if (shown.name) made("h3", shown.name, legend);
  const isPlain = layer => layer.geometry && layer.steps.every(([, text]) => !/\d|assessed|limit/.test(text));
  const others = made("div", "");
  for (const layer of [theMap(), ...on.filter(each => !each.is_a_map)].filter(each => each?.steps.length)) {
    const key = isPlain(layer) && layer.id != "fire_channels" ? others : made("div", "", legend);
    if (!key.children.length) made("h4", key == others ? "Other features" : layer.title, key);
    for (const [colour, text, thickness] of layer.steps) {
      const row = made("div", text, key);
      row.insertAdjacentHTML("afterbegin", swatch(layer, colour, thickness));
    }
  }
  legend.append(others);
  for (const layer of on.filter(each => each.more)) made("p", layer.more, legend).className = "notice";
  declutter();
}

function listLayers() {
  const switches = byId("switches"), wereOpen = [...switches.querySelectorAll("details")].filter(each => each.open).map(each => each.dataset.group);
  const parts = {};
  switches.replaceChildren();
  for (const layer of [...shown.layers.filter(each => each.is_a_map), ...shown.layers.filter(each => !each.is_a_map)]) {
    if (layer.id != "planning_zones" && !parts[layer.group]) {
      parts[layer.group] = Object.assign(made("details", "", switches), {open: wereOpen.includes(layer.group)});
      parts[layer.group].dataset.group = made("summary", layer.group, parts[layer.group]).textContent;
    }
    const line = made("label", "", parts[layer.group] || switches), box = made("input", "", line);
    line.append(" " + layer.title);
    Object.assign(box, {type: layer.is_a_map ? "radio" : "checkbox", name: layer.is_a_map ? "map" : "", id: `show_${layer.id}`, checked: isOn(layer)});
    box.onchange = () => {
      if (layer.is_a_map) chosenMap = layer.id; else ticked[layer.id] = box.checked;
      redraw();
    };
  }
}

// A label that would cover an earlier one goes to the other side of its place, or is hidden.
function declutter() {
  const named = new Set(), taken = [], isFree = a => !taken.some(b => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
  for (const label of shown.layers.filter(isOn).flatMap(each => each.drawn.labels)) {
    const key = `${label.getContent().textContent} ${label.getLatLng()}`, isNew = !named.has(key) && named.add(key);
    const fits = isNew && ["right", "left", "top", "bottom"].some(direction => {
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

{% include "clicks.js" %}


// A name in the text or in a table leads to its place, and a scenario's name switches to it.
const frame = L.rectangle(whole, {color: "#00bcd4", weight: 3, fill: false, interactive: false, className: "found", renderer: L.svg()});
document.addEventListener("click", ({target: link}) => {
  if (link.dataset?.case) showCase(Number(link.dataset.case));
  if (!link.dataset?.at) return;
  const [west, south, east, north] = link.dataset.at.split(" ").map(Number);
  const bounds = L.latLngBounds([south - 15, west - 15], [north + 15, east + 15]);
  map.closePopup().fitBounds(bounds, {padding: [50, 50], maxZoom: -0.5, animate: false});
  frame.setBounds(bounds).addTo(map);
  if (/^Catchment \d+$/.test(link.textContent) && byId("show_catchments")?.checked === false) byId("show_catchments").click();
});

// One switch changes the text and tables above and below the map, its layers, and what a click says.
const texts = ["above", "below"].map(id => [byId(id).cloneNode(true), ...[...document.querySelectorAll(`template.${id}`)].map(each => each.content)]);
function showCase(number) {
  const wasAt = map.hasLayer(popup) && popup.getLatLng(), top = byId("viewer").getBoundingClientRect().top;
  ["above", "below"].forEach((id, part) => byId(id).replaceChildren(...texts[part][number].cloneNode(true).childNodes));
  if (top < innerHeight / 2) scrollBy(0, byId("viewer").getBoundingClientRect().top - top);
  shown = data.cases[number];
  if (byId("case")) byId("case").value = number;
  document.body.classList.toggle("scenario", number > 0);
  listLayers();
  redraw();
  if (wasAt) tell(wasAt);
}
byId("case")?.addEventListener("change", event => showCase(Number(event.target.value)));
showCase(0);

// On paper the map has the page's width and shows the same ground, and every section is open.
let beforePrinting;
function printing(isPrinting) {
  if (isPrinting == Boolean(beforePrinting)) return;
  const was = beforePrinting, view = map.getBounds();
  beforePrinting = isPrinting && {centre: map.getCenter(), zoom: map.getZoom(), closed: document.querySelectorAll("details:not([open])")};
  for (const section of (was || beforePrinting).closed) section.open = isPrinting;
  document.body.classList.toggle("printing", isPrinting);
  map.closePopup().invalidateSize({animate: false});
  if (isPrinting) map.fitBounds(view.pad(0.02).contains(mapped) ? mapped : view, {animate: false});
  else map.setView(was.centre, was.zoom, {animate: false});
}
addEventListener("beforeprint", () => printing(true));
addEventListener("afterprint", () => printing(false));
matchMedia("print").addEventListener("change", event => printing(event.matches));
