// A click reads one pixel from each of a few pictures of values, and finds the features that are there.
const pixel = Object.assign(document.createElement("canvas"), {width: 1, height: 1}).getContext("2d", {willReadFrequently: true});
function pixelAt(number, at) {
  const image = pictures[number];
  pixel.clearRect(0, 0, 1, 1);
  pixel.drawImage(image, Math.floor(at.lng / width * image.width), Math.floor(-at.lat / height * image.height), 1, 1, 0, 0, 1, 1);
  return pixel.getImageData(0, 0, 1, 1).data;
}
const rough = value => Number(value.toPrecision(2)).toLocaleString("en", {maximumFractionDigits: 4});
const chance = byte => byte > 1 ? 10 ** ((byte - 1) / data.scale[0] - data.scale[1]) : 0;
const percent = byte => chance(byte) < 1e-4 ? "under 0.01%" : rough(100 * chance(byte)) + "%";
const often = byte => !shown.is_yearly ? percent(byte) + " chance" : chance(byte) < 1e-5 ? "less than once in 100,000 years"
  : chance(byte) > 0.67 ? "nearly every year" : `once in ${rough(1 / chance(byte))} years`;

function zoneAt(at) {
  const layer = shown.layers.find(each => each.id == "planning_zones");
  if (!layer) return [];
  const [red, green, blue, alpha] = pixelAt(layer.picture, at);
  const colour = alpha ? "#" + [red, green, blue].map(each => each.toString(16).padStart(2, "0")).join("") : "";
  return [["Planning zone", layer.steps.find(step => step[0] == colour)?.[1] ?? "not assessed"]];
}

// The distance in metres from a point to a shape, which is 0 inside a polygon.
function distance({type, coordinates}, at) {
  const point = L.point(at.lng, at.lat);
  const depth = {Point: -1, MultiPoint: 0, LineString: 0, MultiLineString: 1, Polygon: 1, MultiPolygon: 2}[type];
  const lines = type == "MultiPoint" ? coordinates.map(each => [each]) : depth < 0 ? [[coordinates]] : [coordinates].flat(depth);
  let least = Infinity, isInside = false;
  for (const line of lines) {
    line.forEach((corner, i) => {
      const a = L.point(corner), b = L.point(line[i + 1] || corner);
      least = Math.min(least, L.LineUtil.pointToSegmentDistance(point, a, b));
      if ((a.y > point.y) != (b.y > point.y) && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x)) isInside = !isInside;
    });
  }
  return isInside && type.endsWith("Polygon") ? 0 : least;
}

// Of each rank, the nearest feature within reach. A place needs only a near miss, and a parcel must hold the point.
function featuresAt(at) {
  const reach = (matchMedia("(pointer: coarse)").matches ? 14 : 7) / 2 ** map.getZoom(), byRank = [];
  for (const layer of shown.layers.filter(each => each.rank && isOn(each))) {
    layer.drawn.shapes.forEach((shape, i) => {
      const away = distance(shape, at), most = layer.geometry == "Polygon" && layer.rank > 1 ? 0 : reach;
      if (away <= most && !(byRank[layer.rank]?.away <= away)) byRank[layer.rank] = {away, layer, feature: layer.features[i]};
    });
  }
  const found = byRank.filter(Boolean), isPlace = found[0]?.layer.rank <= 2;
  return found.filter(({layer}, i) => isPlace ? layer.rank <= 2 || layer.id.startsWith("parcels") : i < 3);
}

function tabled(rows, parent) {
  const table = made("table", "", parent);
  for (const cells of rows) {
    const row = made("tr", "", table);
    cells.forEach(cell => made("td", cell, row));
  }
}

const popup = L.popup({autoPanPadding: [8, 8]});
function tell(at) {
  const box = made("div", ""), [west, north, unit] = data.corner;
  const bytes = key => pixelAt(shown.probes[key] ?? data.probes[key], at), byte = key => bytes(key)[0];
  if (shown.name) made("div", shown.name, box).className = "case";
  for (const {layer, feature: [, , name, verdict, values]} of featuresAt(at)) {
    const part = Object.assign(made("div", "", box), {className: "feature"});
    made("strong", name, part);
    if (verdict) made("span", `: ${verdict}`, part).className = /^(under|holds|outside)[^,;]*(,000\))?$/.test(verdict) ? "verdict passed" : "verdict";
    tabled(layer.headings.map((heading, i) => [heading, values[i]]), part);
  }
  made("strong", "At this point", box);
  const [ones, more, most] = bytes("catchment"), catchment = ones + 256 * more + 65536 * most;
  const rows = !byte("micro_pf") ? [["No result here", ""]] : [
    ...zoneAt(at),
    ["Reached by debris", often(byte("impact"))],
    ["This ground slides", often(byte("rate"))],
    ["Susceptibility (Pf); not a frequency", percent(byte("micro_pf"))],
    ["Rating as a source of slides", ["none", "low", "moderate", "high"][byte("rating")]],
    ["Slope", byte("slope") ? byte("slope") - 1 + "{{ "%" if measures.is_us else "°" }}" : "none"],
    ...(catchment && ticked.catchments ? [["Catchment", catchment]] : []),
  ];
  tabled([...rows, ["X, Y", `${Math.round(west + at.lng / unit)}, ${Math.round(north + at.lat / unit)}`]], box);
  const notes = shown.layers.filter(each => each.more && isOn(each)).map(each => `${each.more} `);
  if (/^Runout/.test(zoneAt(at)[0]?.[1])) notes.push("A zone takes in ground close to the debris, so a point's own figures can be lower. ");
  made("small", notes.join(""), box);
  if (data.{{ measures.column("thinned_m") }}) made("small", `Read to the nearest ${data.thinned_{{ "ft} ft" if measures.is_us else "m} m" }}; QGIS has every cell.`, box);
  const room = map.getSize(), wide = Math.min(300, room.x - 60);
  Object.assign(popup.options, {minWidth: wide, maxWidth: wide, maxHeight: Math.min(room.y, innerHeight) - 70});
  popup.setLatLng(at).setContent(box).openOn(map);
  if (map.getContainer().getBoundingClientRect().top < (byId("switch")?.offsetHeight ?? 0)) byId("viewer").scrollIntoView({block: "start"});
}
map.on("click", event => tell(event.latlng));
