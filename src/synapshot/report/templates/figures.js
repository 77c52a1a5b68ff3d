// One axes of a figure, as it was expected and as it came out, on the same scales.
const rangeOf = (numbers) => numbers.filter((n) => n !== null).reduce(
  ([low, high], n) => [Math.min(low, n), Math.max(high, n)], [Infinity, -Infinity]);
const isField = ({ values }) => Array.isArray(values.z?.[0]);

function traceOf(artist, color, [zmin, zmax]) {
  const { kind, values, differs } = artist, name = plain(artist.name);
  if (isField(artist)) return { type: "heatmap", name, z: values.z, zmin, zmax, colorscale: "Viridis" };
  const style = { color: differs ? color : "#c5ccd8" };
  if (kind === "bars") {
    const x = values.x.map((left, i) => left + values.width[i] / 2);
    return { type: "bar", name, x, y: values.height, base: values.y, width: values.width, marker: style };
  }
  const mode = kind === "line" && values.y?.length > 1 ? "lines" : "markers";
  return { type: "scatter", name, mode, x: values.x, y: values.y, line: style, marker: { ...style, size: 4 } };
}

function differenceOf(old, now) {
  const minus = (a, b) => a.map((n, i) => n === null || b[i] === null ? null : n - b[i]);
  const name = plain(old.name);
  if (isField(old)) {
    const [before, after] = [old.values.z, now.values.z];
    if (before.length !== after?.length || before[0].length !== after[0].length) return [];
    return [{ type: "heatmap", name, z: after.map((row, i) => minus(row, before[i])), zmid: 0, colorscale: "RdBu" }];
  }
  return Object.entries(old.values)
    .filter(([key, before]) => now.values[key]?.length === before.length)
    .map(([key, before]) => [key, minus(now.values[key], before)])
    .filter(([, change]) => change.some(Boolean))
    .map(([key, y]) => ({ type: "scatter", name: `${name}, ${key}`, mode: old.kind === "line" ? "lines" : "markers", x: old.values.x, y }));
}

function drawPictures(element) {
  const { expected, actual } = JSON.parse(element.dataset.picture);
  const [left, middle, right] = element.querySelectorAll(".picture");
  const shades = rangeOf([...expected, ...actual].filter(isField).flatMap(({ values }) => values.z.flat()));
  const hasImage = [...expected, ...actual].some(({ kind }) => kind === "image");
  const draw = (place, traces, more = {}) => Plotly.newPlot(place, traces, {
    margin: { t: 8, r: 8, b: 30, l: 55 }, showlegend: false, barmode: "overlay",
    yaxis: { autorange: hasImage ? "reversed" : true, exponentformat: "e" }, ...more,
  }, config);
  draw(left, expected.map((artist) => traceOf(artist, "#2b6cb0", shades)));
  draw(middle, actual.map((artist) => traceOf(artist, "#e07b28", shades)));
  for (const axis of expected.length && actual.length ? ["xaxis", "yaxis"] : []) {
    const range = rangeOf([left, middle].flatMap((place) => place.layout[axis].range));
    if (axis === "yaxis" && hasImage) range.reverse();
    for (const place of [left, middle]) Plotly.relayout(place, { [`${axis}.range`]: [...range] });
  }
  const changes = expected.filter(({ differs }) => differs).flatMap((old) => {
    const now = actual.find(({ key }) => key === old.key);
    return now ? differenceOf(old, now) : [];
  });
  if (changes.length) draw(right, changes, { showlegend: true, legend: { orientation: "h" } });
  else right.parentElement.remove();
}

document.querySelectorAll(".pictures").forEach(drawPictures);
