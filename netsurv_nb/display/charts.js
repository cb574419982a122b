// Draws the charts of charts.py as SVG, and reads them out under the pointer or the arrow keys.

const DASHES = { "-": "none", "--": "7 4", "-.": "8 3 2 3", unreliable: "1 4" };
const LETTER = 6.6;
const LINE = 18;
const NEAR = 6;
const PINNED = "Pinned result";
const RINGS = 12;
const MOST_CURVES_AT_FIRST = 3;
// A chart may bring these in another language.
const ENGLISH = {
  point: ".",
  percent: "{value}%",
  limits: "{lower} to {upper}",
  missing: "not estimated",
  keys: "Show or hide",
  arrows: "The arrow keys read out the values.",
};

const escaped = (text) => String(text).replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const written = (number, words) => String(number).replace("-", "−").replace(".", words.point);
const filled = (pattern, values) => escaped(pattern.replace(/{(\w+)}/g, (_, name) => values[name]));
const tenths = (value) => Math.round(10 * value) / 10;
const whole = (count) => count.toLocaleString("en");
const years = (time) => `${+time.toFixed(2)} year${time === 1 ? "" : "s"}`;
const cut = (text, room) => (text.length * LETTER > room ? `${text.slice(0, room / LETTER - 1)}…` : text);
const nearest = (values, value) =>
  values.reduce((best, one, n) => (Math.abs(one - value) < Math.abs(values[best] - value) ? n : best), 0);

const label = (x, y, text, anchor = "middle", more = "") =>
  `<text x="${x}" y="${y}" text-anchor="${anchor}" ${more}>${escaped(text)}</text>`;
const rule = (x1, y1, x2, y2, colour = "#e4e4e4", more = "") =>
  `<line x1="${x1}" y1="${y1}" x2="${x2}" y2="${y2}" stroke="${escaped(colour)}" ${more}/>`;
const ring = (x, y, colour) => `<circle class="ns-ring" cx="${x}" cy="${y}" r="3" fill="white" stroke="${escaped(colour)}"/>`;
const swatch = ({ colour, style = "-", isPinned }) =>
  `<svg width="22" height="10" aria-hidden="true">${rule(0, 5, 22, 5, colour, stroke(style, isPinned ? 1 : 2.5))}
    ${isPinned ? ring(11, 5, colour) : ""}</svg>`;
const stroke = (style, width) => `stroke-width="${width}" stroke-dasharray="${DASHES[style]}"`;

function interval(values, scale, words, unit = words.percent) {
  const [value, lower, upper] = values.map((one) => one != null && written((scale * one).toFixed(1), words));
  if (!value) return escaped(words.missing);
  return `<b>${filled(unit, { value })}</b>${lower && upper ? ` (${filled(words.limits, { lower, upper })})` : ""}`;
}

/** The stretches of consecutive positions at which `holds`. */
function runs(length, holds) {
  const found = [];
  for (let n = 0; n < length; n++) {
    if (!holds(n)) continue;
    if (found.at(-1)?.at(-1) !== n - 1) found.push([]);
    found.at(-1).push(n);
  }
  return found;
}

function curve(trace, x, y) {
  const { times, estimate, lower, upper, unreliable } = trace;
  const through = (run, values) => run.map((n) => `${tenths(x(times[n]))},${tenths(y(values[n]))}`);
  const path = (holds, points) => runs(times.length, holds).map((run) => `M${points(run).join("L")}`).join("");
  const line = (holds, style, width) =>
    `<path d="${path((n) => estimate[n] != null && holds(n), (run) => through(run, estimate))}" fill="none"
      stroke="currentColor" stroke-linecap="${style === "unreliable" ? "round" : "butt"}" ${stroke(style, width)}/>`;
  const band = path(
    (n) => !unreliable[n] && lower[n] != null && upper[n] != null && !trace.isPinned,
    (run) => [...through(run, lower), ...through(run, upper).reverse()],
  );
  const width = trace.isPinned ? 1 : 2.1;
  // No present curve has rings, whatever its dashes and colour.
  const ringed = Array.from({ length: trace.isPinned ? RINGS : 0 }, (_, n) => nearest(times, (times.at(-1) * (n + 0.5)) / RINGS));
  const rings = ringed.filter((n) => estimate[n] != null).map((n) => ring(x(times[n]), y(estimate[n]), trace.colour));
  return `<g class="ns-curve" color="${escaped(trace.colour)}"><path d="${band}" fill="currentColor" opacity=".16"/>
    ${line((n) => !unreliable[n], trace.style, width)}
    ${line((n) => unreliable[n] || unreliable[n + 1], "unreliable", 0.8 * width)}${rings.join("")}</g>`;
}

const hasBand = (trace) => trace.lower.some((limit) => limit != null);

/** Where there are many curves, those that are there only for comparison. They have no band, and start hidden. */
function secondaryCurves({ panels = [] }) {
  const crowded = panels.filter(({ traces }) => traces.length > MOST_CURVES_AT_FIRST && traces.some(hasBand));
  const main = new Set(panels.flatMap(({ traces }) => traces.filter(hasBand).map((trace) => trace.label)));
  return crowded.flatMap(({ traces }) => traces.map((trace) => trace.label)).filter((name) => !main.has(name));
}

/** A pinned curve is shown and hidden with its `twin`, the present curve of the same name. */
function withPinned(chart, pinned) {
  const secondary = pinned ? secondaryCurves(pinned) : [];
  return chart.panels.map(({ title, traces }) => {
    const earlier = (pinned?.panels.find((panel) => panel.title === title)?.traces ?? [])
      .map((trace) => ({ ...trace, twin: traces.find((one) => one.label === trace.label)?.label }))
      .filter((trace) => trace.twin !== undefined || !secondary.includes(trace.label))
      .map((trace) => ({ ...trace, label: `Pinned: ${trace.label}`, isPinned: true }));
    return { title, traces: [...traces, ...earlier] };
  });
}

function curveReading(traces, time) {
  const lines = traces.map((trace) => {
    const n = nearest(trace.times, time);
    // A curve that ends early has points of its own.
    const when = years(trace.times[n]) === years(time) ? "" : ` at ${years(trace.times[n])}`;
    const value = interval([trace.estimate[n], trace.lower[n], trace.upper[n]], 100, ENGLISH);
    const flags = trace.flags[n] ? `; <i>${escaped(trace.flags[n])}</i>` : "";
    return `<div>${swatch(trace)} ${escaped(trace.label)}${when}: ${value}, ${whole(trace.at_risk[n])} at risk${flags}</div>`;
  });
  return lines.join("");
}

/** A layout has `marks`, a `height`, the `keys` that hide things, and `spots` for the pointer to `find`. */
function curvesLayout({ chart, pinned }, width, hidden) {
  const all = withPinned(chart, pinned);
  const keyOf = (trace) => (trace.twin === undefined ? trace : { label: PINNED, colour: "#444", isPinned: true });
  const labelled = new Map(all.flatMap((panel) => panel.traces.map(keyOf)).map((key) => [key.label, key]));
  const keys = all.some((panel) => panel.traces.length > 1) ? [...labelled.values()] : [];
  if (all.length > 1) keys.push(...all.filter(({ title }) => !labelled.has(title) || !keys.length).map(({ title }) => ({ label: title })));
  // What has no key could never be shown again.
  for (const name of hidden) if (!keys.some((key) => key.label === name)) hidden.delete(name);
  const isHidden = (trace) => hidden.has(keyOf(trace).label) || (keys.length > 2 && hidden.has(trace.twin));
  const panels = all.filter((panel) => !hidden.has(panel.title));
  const atRisk = chart.at_risk.filter((row) => !hidden.has(row.label));
  const columns = Math.max(1, Math.min(all.length === 4 ? 2 : 3, all.length, Math.floor(width / 220)));
  const names = Math.min(0.28 * width, LETTER * Math.max(0, ...chart.at_risk.map((row) => row.label.length)));
  const left = Math.max(64, chart.at_risk.length > 1 ? names + 44 : 0);
  const [tall, above] = all.length > 1 ? [150, 24] : [Math.min(290, 0.55 * width), 8];
  const across = (width - left + 26) / columns - 44;
  const every = [1, 2, 5].find((step) => (step * across) / chart.ticks.length > 42) ?? 5;
  const ticked = (_, n) => n % every === 0;
  const top = Math.max(chart.top, pinned?.top ?? 0);
  const marks = [];
  const areas = panels.map((panel, n) => {
    const [x0, y0] = [left + (n % columns) * (across + 44), above + Math.floor(n / columns) * (tall + above + 22)];
    const x = (time) => x0 + (across * time) / chart.end;
    const y = (value) => y0 + tall * (1 - value / top);
    const traces = panel.traces.filter((trace) => !isHidden(trace));
    for (let share = 0; share <= 100 * top; share += all.length > 1 ? 25 : 20) {
      marks.push(rule(x0, y(share / 100), x0 + across, y(share / 100), share ? "#e4e4e4" : "#666"));
      marks.push(label(x0 - 5, y(share / 100) + 4, `${share}%`, "end"));
    }
    marks.push(...chart.ticks.filter(ticked).map((time) => label(x(time), y0 + tall + 15, +time.toFixed(3))));
    marks.push(label(x0, y0 - 7, cut(panel.title, across + 20), "start", 'font-weight="600"'));
    const box = `x="${x0}" y="${y0}" width="${across}" height="${tall}" viewBox="${x0} ${y0} ${across} ${tall}"`;
    marks.push(`<svg ${box}>${traces.map((trace) => curve(trace, x, y)).join("")}</svg>`);
    return { title: panel.title, traces, times: panel.traces[0].times, x, y, x0, y0 };
  });
  const bottom = Math.max(1, Math.ceil(panels.length / columns)) * (tall + above + 22);
  const upright = `transform="rotate(-90 ${left - 50} ${bottom / 2})"`;
  const squeezed = chart.y_label.length * LETTER > bottom ? `textLength="${bottom - 8}" lengthAdjust="spacingAndGlyphs"` : "";
  marks.push(label(left - 50, bottom / 2, chart.y_label, "middle", `${upright} ${squeezed}`));
  marks.push(label((left + width) / 2, bottom + 12, chart.x_label));
  if (atRisk.length) marks.push(label(0, bottom + 22, "Number at risk", "start", 'font-weight="600"'));
  atRisk.forEach((row, n) => {
    const y = bottom + 22 + LINE * (n + 1);
    if (chart.at_risk.length > 1) {
      marks.push(rule(0, y - 4, 12, y - 4, row.colour, stroke("-", 2.5)), label(16, y, cut(row.label, names + 1), "start"));
    }
    marks.push(...chart.ticks.map((time, tick) => label(areas[0].x(time), y, whole(row.numbers[tick]))).filter(ticked));
  });
  return {
    keys,
    marks,
    height: bottom + (atRisk.length ? 28 + LINE * atRisk.length : 18),
    extent: (row) => [areas.length, areas[row]?.times.length ?? 0],
    find(px, py) {
      const row = areas.findIndex(({ x0, y0 }) => px > x0 - NEAR && px < x0 + across + NEAR && py > y0 && py < y0 + tall);
      if (row < 0) return null;
      const { times, x, y, traces } = areas[row];
      const tick = chart.ticks.find((time) => Math.abs(x(time) - px) < NEAR / 2);
      const column = nearest(times.map(x), tick === undefined ? px : x(tick));
      const distances = traces.map((trace) => Math.abs(y(trace.estimate[nearest(trace.times, times[column])] ?? -9) - py));
      const closest = nearest(distances, 0);
      return { row, column, hides: distances[closest] < NEAR && keys.length ? keyOf(traces[closest]).label : null };
    },
    read({ row, column }) {
      const { title, traces, times, x, y0 } = areas[row];
      const time = times[column];
      const heading = `<div><b>${escaped([title, `At ${years(time)}`].filter(Boolean).join(". "))}</b></div>`;
      const cursor = rule(x(time), y0, x(time), y0 + tall, "#666");
      return { x: x(time), y: y0 + 4, cursor, text: heading + curveReading(traces, time) };
    },
  };
}

function roundTicks([low, high], most) {
  const step = [0.5, 1, 2, 5, 10, 20, 25, 50].find((one) => (high - low) / one <= most) ?? 100;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

const kindsOf = (chart) => Object.entries(chart.kinds).map(([name, colour]) => ({ label: name, colour }));
const dotMark = ({ kind, colour, firm }, x, y) =>
  `<rect class="ns-dot" x="${x - 3.5}" y="${y - 3.5}" width="7" height="7" rx="${kind % 2 ? 0 : 3.5}"
    stroke="${escaped(colour)}" fill="${firm ? escaped(colour) : "white"}"/>`;

function dotsReading(chart, words, heading, dots) {
  const kinds = kindsOf(chart);
  const lines = dots.map((dot) => {
    const kind = kinds.length > 1 ? `${swatch(dot)} ${escaped(kinds[dot.kind].label)}: ` : "";
    const value = interval([dot.estimate, dot.lower, dot.upper], 1, words, chart.is_difference ? "{value} points" : undefined);
    const atRisk = dot.at_risk == null ? "" : `, ${whole(dot.at_risk)} at risk`;
    return `<div>${kind}${value}${atRisk}${dot.firm ? "" : "; <i>not fit to be quoted</i>"}</div>`;
  });
  return `<div><b>${escaped(heading)}</b></div>${lines.join("") || escaped(words.missing)}`;
}

function trendLayout({ chart, words }, width, hidden) {
  const kinds = kindsOf(chart);
  const [left, above, tall, [low, high]] = [48, 26, Math.min(240, 0.55 * width), chart.limits];
  const pitch = (width - left) / chart.names.length;
  const x = (row, kind = (kinds.length - 1) / 2) => left + pitch * (row + 0.5) + Math.min(10, pitch / 6) * (kind - (kinds.length - 1) / 2);
  const y = (value) => above + (tall * (high - value)) / (high - low);
  const shown = chart.dots.filter((dot) => !hidden.has(kinds[dot.kind].label));
  const marks = [label(0, 12, cut(`${chart.x_label}, ${chart.titles[0]}`, width), "start", 'font-weight="600"')];
  for (const tick of roundTicks(chart.limits, 6)) {
    marks.push(rule(left, y(tick), width, y(tick)), label(left - 6, y(tick) + 4, written(tick, words), "end"));
  }
  const every = Math.ceil((LETTER * 10) / pitch);
  chart.names.forEach((name, row) => (chart.names.length - 1 - row) % every || marks.push(label(x(row), above + tall + 18, name)));
  for (const dot of shown) {
    const next = shown.find((one) => one.kind === dot.kind && one.row === dot.row + 1);
    const at = x(dot.row, dot.kind);
    if (next) marks.push(rule(at, y(dot.estimate), x(next.row, dot.kind), y(next.estimate), dot.colour, stroke("-", 2)));
    marks.push(rule(at, y(dot.lower), at, y(dot.upper), dot.colour, stroke("-", 1.2)), dotMark(dot, at, y(dot.estimate)));
  }
  return {
    keys: kinds.length > 1 ? kinds : [],
    marks,
    height: above + tall + 26,
    extent: () => [1, chart.names.length],
    find: (px) => (px < left ? null : { row: 0, column: Math.min(chart.names.length - 1, Math.floor((px - left) / pitch)) }),
    read({ column }) {
      const cursor = `<rect x="${left + pitch * column}" y="${above}" width="${pitch}" height="${tall}" fill="#0000000d"/>`;
      const text = dotsReading(chart, words, chart.names[column], shown.filter((dot) => dot.row === column));
      return { x: x(column), y: above, cursor, text };
    },
  };
}

function dotsLayout({ chart, words, keepsRows }, width, hidden) {
  const kinds = kindsOf(chart);
  const rows = chart.names.map((name, row) => ({ name, row })).filter(({ name }) => !hidden.has(name));
  const left = 16 + Math.min(0.38 * width, LETTER * Math.max(...chart.names.map((name) => name.length)));
  const [pitch, above, across] = [Math.max(LINE, 8 + 8 * kinds.length), 24, (width - left) / chart.times.length];
  const [low, high] = chart.limits;
  const x = (column, value) => left + column * across + ((across - 20) * (Math.min(high, Math.max(low, value)) - low)) / (high - low);
  const bottom = above + pitch * rows.length;
  const dotsAt = (row, column) =>
    chart.dots.filter((dot) => dot.row === rows[row].row && dot.time === chart.times[column] && !hidden.has(kinds[dot.kind].label));
  const marks = rows.flatMap(({ name }, row) => [
    row % 2 ? `<rect y="${above + pitch * row}" width="${width}" height="${pitch}" fill="#f4f4f4"/>` : "",
    label(left - 8, above + pitch * (row + 0.5) + 4, cut(name, left - 15), "end"),
  ]);
  chart.times.forEach((time, column) => {
    marks.push(label(x(column, low), 14, chart.titles[column], "start", 'font-weight="600"'));
    for (const tick of roundTicks(chart.limits, across / 40)) {
      marks.push(rule(x(column, tick), above, x(column, tick), bottom, chart.is_difference && !tick ? "#666" : "#ddd"));
      marks.push(label(x(column, tick), bottom + 15, written(tick, words)));
    }
    rows.forEach((_, row) => {
      for (const dot of dotsAt(row, column)) {
        const { kind, colour, estimate, lower, upper } = dot;
        const y = above + pitch * (row + 0.5 + 0.75 * ((kind + 0.5) / kinds.length - 0.5));
        if (lower != null && upper != null) marks.push(rule(x(column, lower), y, x(column, upper), y, colour, stroke("-", 1.5)));
        if (estimate >= low && estimate <= high) marks.push(dotMark(dot, x(column, estimate), y));
      }
    });
  });
  marks.push(label((left + width) / 2, bottom + 34, chart.x_label));
  return {
    keys: [...(kinds.length > 1 ? kinds : []), ...chart.names.filter((name) => hidden.has(name)).map((name) => ({ label: name }))],
    marks,
    height: bottom + 42,
    extent: () => [rows.length, chart.times.length],
    find(px, py) {
      const row = Math.floor((py - above) / pitch);
      const column = Math.min(chart.times.length - 1, Math.max(0, Math.floor((px - left) / across)));
      return rows[row] ? { row, column, hides: keepsRows ? null : rows[row].name } : null;
    },
    read({ row, column }) {
      const y = above + pitch * row;
      const cursor = `<rect x="${x(column, low)}" y="${y}" width="${across - 20}" height="${pitch}" fill="none" stroke="#666"/>`;
      const text = dotsReading(chart, words, `${rows[row].name}. ${chart.titles[column]}`, dotsAt(row, column));
      return { x: x(column, low), y: y + pitch + 2, cursor, text, hides: keepsRows ? null : rows[row].name };
    },
  };
}

const STEPS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1], Home: [0, -1e6], End: [0, 1e6] };

function mount(host, described, hidden) {
  const about = `${described.alt} ${described.words.arrows}`;
  host.innerHTML = `<div class="ns-keys" role="group" aria-label="${escaped(described.words.keys)}"></div><div class="ns-plot">
    <svg tabindex="0" role="img" aria-label="${escaped(about)}"></svg><div class="ns-reading" role="status"></div></div>`;
  const [keys, plot, reading] = [".ns-keys", ".ns-plot > svg", ".ns-reading"].map((one) => host.querySelector(one));
  let [layout, spot, width] = [null, null, 0];

  function draw() {
    width = Math.max(300, host.clientWidth);
    layout = (described.chart.panels ? curvesLayout : described.chart.is_trend ? trendLayout : dotsLayout)(described, width, hidden);
    plot.setAttribute("viewBox", `0 0 ${width} ${layout.height}`);
    plot.innerHTML = `${layout.marks.join("")}<g></g>`;
    const button = (key) =>
      `<button type="button" aria-pressed="${!hidden.has(key.label)}">${key.colour ? swatch(key) : ""} ${escaped(key.label)}</button>`;
    keys.innerHTML = layout.keys.map(button).join("");
    point(null);
  }

  function point(next) {
    spot = next;
    const read = spot && layout.read(spot);
    plot.lastElementChild.innerHTML = read?.cursor ?? "";
    plot.style.cursor = spot?.hides ? "pointer" : "";
    reading.innerHTML = read?.text ?? "";
    if (!read) return;
    const beside = read.x + 12 + reading.offsetWidth < width ? read.x + 12 : read.x - 12 - reading.offsetWidth;
    reading.style.translate = `${Math.max(0, beside)}px ${read.y}px`;
  }

  function toggle(name) {
    if (!name) return;
    if (!hidden.delete(name)) hidden.add(name);
    draw();
  }

  function under(event) {
    const box = plot.getBoundingClientRect();
    return layout.find(((event.clientX - box.left) * width) / box.width, ((event.clientY - box.top) * width) / box.width);
  }

  plot.onpointermove = (event) => point(under(event));
  // A finger cannot hover, so its tap reads a value out, and the reading stays when it lifts.
  let isTouch = false;
  plot.onpointerdown = (event) => (isTouch = event.pointerType === "touch");
  plot.onpointerleave = (event) => event.pointerType === "touch" || point(null);
  plot.onblur = () => point(null);
  plot.onclick = (event) => (isTouch ? point(under(event)) : toggle(under(event)?.hides));
  plot.onkeydown = (event) => {
    if (event.key === "Escape") point(null);
    if (event.key === "Enter" && spot) toggle(layout.read(spot).hides);
    if (!STEPS[event.key] || !layout.extent(0)[0]) return;
    event.preventDefault();
    const within = (value, count) => Math.max(0, Math.min(count - 1, value));
    const [down, right] = STEPS[event.key].map((step) => step * (event.shiftKey ? 12 : 1));
    const row = within(spot ? spot.row + down : 0, layout.extent(0)[0]);
    point({ row, column: within((spot?.column ?? -1) + right, layout.extent(row)[1]) });
  };
  keys.onclick = (event) => {
    const position = [...keys.children].indexOf(event.target.closest("button"));
    if (position < 0) return;
    toggle(layout.keys[position].label);
    (keys.children[position] ?? plot).focus();
  };
  draw();
  return () => host.clientWidth && Math.max(300, host.clientWidth) !== width && draw();
}

/** Draws charts, and keeps them as wide as their place. What is hidden stays so while the groups stay. */
function chartDrawer() {
  const fits = new Map();
  const hiddenAmong = new Map();
  const sizes = new ResizeObserver(() => requestAnimationFrame(() => fits.forEach((fit) => fit())));
  return {
    draw(host) {
      for (const gone of [...fits.keys()].filter((one) => !one.isConnected)) {
        fits.delete(gone);
        sizes.unobserve(gone);
      }
      const described = JSON.parse(host.firstElementChild.textContent);
      described.words = { ...ENGLISH, ...described.words };
      const { panels, names } = described.chart;
      const groups = JSON.stringify(names ?? panels.map((one) => [one.title, one.traces.map((trace) => trace.label)]));
      if (!hiddenAmong.has(groups)) hiddenAmong.set(groups, new Set(secondaryCurves(described.chart)));
      fits.set(host, mount(host, described, hiddenAmong.get(groups)));
      sizes.observe(host);
    },
    stop: () => sizes.disconnect(),
  };
}
