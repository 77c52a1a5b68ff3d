"use strict";
const config = { displayModeBar: false, responsive: true };
// Plotly reads tags in labels, so users' names are escaped for it as well.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function colour({ whose, before, after }) {
  if (before === undefined) return { own: "#f8bd85", kernel: "#9fdcb4", line: "#f4e58f" }[whose] ?? "#dfe3ea";
  const change = (after - before) / (Math.max(before, after) || 1);
  const [grey, full] = [[236, 238, 242], change > 0 ? [240, 110, 100] : [110, 170, 240]];
  return `rgb(${grey.map((part, i) => Math.round(part + Math.abs(change) * (full[i] - part)))})`;
}

function tooltip({ seconds, before, after }, total) {
  if (before === undefined) return `${seconds.toPrecision(3)} s, ${(100 * seconds / total).toFixed(1)}%`;
  return `${before.toPrecision(3)} s before, ${after.toPrecision(3)} s now`;
}

function drawFlame(element) {
  const nodes = element.nodes = JSON.parse(element.dataset.nodes);
  const own = nodes.map((node) => node.seconds);
  nodes.forEach((node) => { if (node.parent !== null) own[node.parent] -= node.seconds; });
  Plotly.newPlot(element, [{
    type: "icicle",
    ids: nodes.map((_, index) => `n${index}`),
    parents: nodes.map((node) => node.parent === null ? "" : `n${node.parent}`),
    labels: nodes.map((node) => plain(node.name)),
    values: own.map((seconds) => Math.max(seconds, 0)),
    customdata: nodes.map((node) => tooltip(node, nodes[0].seconds)),
    hovertemplate: "%{label}<br>%{customdata}<extra></extra>",
    marker: { colors: nodes.map(colour), line: { color: "white", width: 1 } },
    tiling: { orientation: "v", flip: "y" },
    leaf: { opacity: 1 },
    maxdepth: 14,
    textposition: "middle left",
    textfont: { size: 11, color: "#1d2430" },
  }], { margin: { t: 24, r: 0, b: 0, l: 0 }, uniformtext: { minsize: 9, mode: "hide" } }, config);
}

function search(element, query) {
  const nodes = element.nodes;
  const hits = nodes.map((node) => query !== "" && node.name.toLowerCase().includes(query));
  const under = [];
  let seconds = 0;
  nodes.forEach((node, index) => {
    under[index] = node.parent !== null && (hits[node.parent] || under[node.parent]);
    if (hits[index] && !under[index]) seconds += node.seconds;
  });
  Plotly.restyle(element, { "marker.colors": [nodes.map((node, i) => hits[i] ? "#e77ef2" : colour(node))] });
  element.parentElement.querySelector(".matches").textContent =
    query ? `, ${(100 * seconds / nodes[0].seconds).toFixed(1)}% matches` : "";
}

function drawGrowth(element) {
  const series = JSON.parse(element.dataset.series).filter(({ points }) => points.length);
  Plotly.newPlot(element, series.map(({ backend, points }) => ({
    name: plain(backend),
    x: points.map(([size]) => size),
    y: points.map(([, seconds]) => seconds),
    error_y: { array: points.map(([, seconds, spread]) => seconds * spread / 2) },
    mode: "lines+markers",
  })), {
    margin: { t: 10, r: 10, b: 45, l: 65 },
    xaxis: { type: "log", title: { text: "size" }, tickvals: series[0].points.map(([size]) => size) },
    yaxis: { type: "log", title: { text: `seconds per ${element.dataset.per}` }, dtick: 1 },
  }, config);
}

function drawContrast(element) {
  const { legacy_runs: legacy, port_runs: port } = JSON.parse(element.dataset.contrast);
  const [low, high] = [Math.min(...legacy, ...port), Math.max(...legacy, ...port)];
  const size = (high - low || Math.abs(high) || 1) / (legacy.length > 100 ? 30 : 16);
  const sides = [["legacy", legacy, "#5b6575"], [plain(element.dataset.port), port, "#e07b28"]];
  Plotly.newPlot(element, sides.map(([name, x, color]) => ({
    name, x, type: "histogram", histnorm: "percent", opacity: 0.6, marker: { color },
    xbins: { start: low - size / 2, end: high + size, size },
  })), {
    barmode: "overlay",
    margin: { t: 24, r: 10, b: 24, l: 48 },
    legend: { orientation: "h", y: 1.18 },
    yaxis: { title: { text: "% of runs" } },
  }, config);
}

function drawHistory(element) {
  const { commits, series, slowdowns } = JSON.parse(element.parentElement.dataset.history);
  const measure = element.dataset.measure, x = commits.map((_, index) => index);
  const palette = ["#5b6575", "#e07b28", "#2b6cb0", "#17753c", "#8e44ad"];
  const traces = Object.entries(series).map(([backend, points], index) => ({
    name: plain(backend), x, y: points.map((point) => point?.[measure] ?? null), mode: "lines+markers",
    line: { color: palette[index % palette.length] }, text: commits.map(({ subject }) => plain(subject)),
    hovertemplate: "%{text}<br>%{y:.3g}",
    error_y: measure !== "seconds" ? undefined : {
      symmetric: false,
      array: points.map((point) => point ? Math.max(...point.repeats) - point.seconds : 0),
      arrayminus: points.map((point) => point ? point.seconds - Math.min(...point.repeats) : 0),
    },
  })).filter(({ y }) => y.some((value) => value !== null));
  const annotations = (measure === "seconds" ? slowdowns : []).map(({ backend, at, ratio }, index) => ({
    x: at, y: series[backend][at].seconds, text: `${ratio.toFixed(2)}x slower`,
    font: { color: "#b3261e" }, arrowcolor: "#b3261e", ax: index % 2 ? 50 : -50, ay: -18,
  }));
  Plotly.newPlot(element, traces, {
    annotations, showlegend: true, margin: { t: 20, r: 10, b: 45, l: 55 },
    xaxis: { tickvals: x, ticktext: commits.map(({ commit }) => commit), automargin: true, zeroline: false },
    yaxis: { rangemode: "tozero", title: { text: measure === "seconds" ? "whole run, seconds" : "gain over legacy" } },
  }, config);
}

document.querySelectorAll(".trend").forEach(drawHistory);
document.querySelectorAll(".contrast").forEach(drawContrast);
document.querySelectorAll(".flame").forEach(drawFlame);
document.querySelectorAll(".chart").forEach(drawGrowth);
document.querySelectorAll("input[type=search]").forEach((input) => input.addEventListener("input", () =>
  input.closest("section").querySelectorAll(".flame").forEach((flame) => search(flame, input.value.toLowerCase()))));
