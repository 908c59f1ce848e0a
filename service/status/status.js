"use strict";

const POINTS = 120;
const COLOURS = ["#2b7bd6", "#e08a1e", "#8e63ce", "#d23f31", "#1a8a4a", "#12a5b0", "#8a6d3b", "#888888"];
const HITS = ["hit_ram", "hit_splice", "hit_handoff", "hit_disk"];
const SIZE = {width: 520, height: 160, left: 44, edge: 8};

const short = new Intl.NumberFormat("en", {notation: "compact", maximumSignificantDigits: 3}).format;
const sum = (counts, keys = Object.keys(counts)) => keys.reduce((total, key) => total + counts[key], 0);
const percent = (part, whole) => (whole > 0 ? 100 * part / whole : null);

function bytes(count) {
  const power = Math.min(Math.max(Math.floor(Math.log2(count) / 10), 0), 5);
  return `${+(count / 1024 ** power).toFixed(1)} ${["B", "KiB", "MiB", "GiB", "TiB", "PiB"][power]}`;
}

// Text always goes in as text.
function add(parent, name, text = "", attributes = {}) {
  const child = document.createElementNS(name === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI, name);
  child.textContent = text;
  for (const [key, value] of Object.entries(attributes)) child.setAttribute(key, value);
  return parent.appendChild(child);
}

function roundUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * [1, 2, 4, 6, 10].find(step => step * unit >= value);
}

class Chart {
  constructor(id, title) {
    const section = add(document.getElementById("charts"), "section", "", {id});
    add(section, "h2", title);
    this.svg = add(section, "svg", "", {viewBox: `0 0 ${SIZE.width} ${SIZE.height}`, role: "img", "aria-label": title});
    this.legend = add(section, "ul");
    this.isPercent = title.endsWith("%");
    this.history = [];
  }

  // `values` has one for each line. What is not a finite number leaves a gap.
  extend(values) {
    const point = Object.fromEntries(Object.entries(values).map(([name, value]) => [name, Number.isFinite(value) ? value : null]));
    this.history = [...this.history, point].slice(-POINTS);
    const top = this.isPercent ? 100 : roundUp(Math.max(1, ...this.history.flatMap(Object.values)));
    const x = index => SIZE.width - SIZE.edge - (this.history.length - 1 - index) * (SIZE.width - SIZE.left - SIZE.edge) / POINTS;
    const y = value => SIZE.height - SIZE.edge - value / top * (SIZE.height - 2 * SIZE.edge);
    this.svg.replaceChildren();
    this.legend.replaceChildren();
    for (const level of [0, top / 2, top]) {
      add(this.svg, "line", "", {x1: SIZE.left, x2: SIZE.width, y1: y(level), y2: y(level)});
      add(this.svg, "text", short(level), {x: SIZE.left - 6, y: y(level)});
    }
    Object.entries(point).forEach(([name, latest], number) => {
      const colour = COLOURS[number % COLOURS.length];
      const steps = this.history.map((each, index) => {
        const place = `${x(index)} ${y(each[name])}`;
        if (each[name] == null) return "";
        return this.history[index - 1]?.[name] == null ? `M${place}L${place}` : `L${place}`;
      });
      add(this.svg, "path", "", {d: steps.join(""), stroke: colour});
      add(this.legend, "li", `${name}: ${latest === null ? "–" : short(latest)}`).style.setProperty("--colour", colour);
    });
  }
}

const charts = {};
function plot(id, title, point) {
  (charts[id] ??= new Chart(id, title)).extend(point);
}

function plotProxy(before, now, seconds) {
  const rate = read => (read(now) - read(before)) / seconds;
  const requests = keys => rate(stats => sum(stats.requests, keys));
  const sent = keys => rate(stats => sum(stats.response_bytes, keys));
  plot("requests", "Requests per second", {
    hits: requests(HITS),
    misses: requests(["miss", "revalidated", "collapsed"]),
    passed: requests(["pass", "tunnel"]),
    errors: requests(["error"]),
  });
  plot("traffic", "Traffic, Mbit/s", {
    "to clients": sent() * 8e-6,
    "from origins": rate(stats => stats.upstream.bytes + stats.response_bytes.tunnel) * 8e-6,
  });
  plot("hit-ratio", "Hit ratio, %", {requests: percent(requests(HITS), requests()), bytes: percent(sent(HITS), sent())});
}

function plotLoad(before, now, seconds) {
  if (!now.node) return;
  plot("lookups", "Look-ups per second", {"look-ups": (sum(now.node.lookups) - sum(before.node.lookups)) / seconds});
}

function showTotals(stats) {
  const totals = {};
  if (stats.requests) {
    const ratio = percent(sum(stats.requests, HITS), sum(stats.requests));
    totals["Requests"] = sum(stats.requests).toLocaleString("en");
    totals["Hit ratio"] = ratio === null ? "–" : `${ratio.toFixed(1)}%`;
    totals["Bytes saved"] = bytes(stats.saved_bytes);
    totals["Clients"] = stats.clients.connections.toLocaleString("en");
    totals["In RAM"] = bytes(stats.ram_cache.bytes);
  }
  if (stats.store) totals["Stored records"] = stats.store.objects.toLocaleString("en");
  const list = document.getElementById("totals");
  list.replaceChildren();
  for (const [name, value] of Object.entries(totals)) {
    const tile = add(list, "div");
    add(tile, "dt", name);
    add(tile, "dd", value);
  }
}

function showNodes(nodes) {
  const section = document.getElementById("nodes");
  const body = section.querySelector("tbody");
  section.hidden = nodes.length === 0;
  body.replaceChildren();
  for (const node of nodes) {
    const row = add(body, "tr");
    add(row, "td", node.address);
    add(row, "td", node.state, {class: node.state});
    add(row, "td", bytes(node.capacity));
    add(row, "td", `${node.busy_percent}%`);
    add(row, "td", node.reason || (node.hints_crowded ? "its hints are crowded" : ""));
  }
  if (nodes.length === 0) return;
  plot("load", "Nodes' load, %", Object.fromEntries(nodes.map(node => [node.address, node.state === "down" ? null : node.busy_percent])));
}

function showHealth(status) {
  Object.assign(document.getElementById("health"), {textContent: status, className: status});
}

const ask = async path => (await fetch(path, {signal: AbortSignal.timeout(5000)})).json();

// A failure forgets the last reading, since the program may come back with its counters at zero.
async function refresh(last) {
  let reading = null;
  try {
    const [stats, {nodes}, {status}] = await Promise.all(["v1/stats", "v1/nodes", "v1/health"].map(ask));
    reading = {stats, time: performance.now() / 1000};
    const hasRestarted = last && stats.clients?.accepted < last.stats.clients?.accepted;
    const before = last && !hasRestarted ? last : reading;
    (stats.requests ? plotProxy : plotLoad)(before.stats, stats, reading.time - before.time);
    showTotals(stats);
    showNodes(nodes);
    document.getElementById("crowded").hidden = !stats.hints?.crowded;
    showHealth(status);
  } catch (error) {
    console.warn(error);
    showHealth("unreachable");
  }
  setTimeout(refresh, 1000, reading);
}

refresh(null);
