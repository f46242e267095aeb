// Chromatograms and spectra, drawn by uPlot.

const INK = "#1a1a1a";
const CHOSEN = "#0072b2";
const FITTED = "#d55e00";
const OTHERS = ["#e69f00", "#009e73", "#cc79a7", "#8c8c8c"];
const FONT = "system-ui, sans-serif";
const LABEL_HEIGHT = 14; // pixels

const charts = new WeakMap();
const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const chart = charts.get(target);
    const width = target.clientWidth;
    if (chart && width && width !== chart.width) chart.setSize({ width, height: chart.height });
  }
});

function clearChart(box) {
  charts.get(box)?.destroy();
  charts.delete(box);
  resizing.unobserve(box);
}

function drawChart(box, options, data) {
  clearChart(box);
  const chart = new uPlot({ width: box.clientWidth, ...options }, data, box);
  charts.set(box, chart);
  resizing.observe(box);
  return chart;
}

function shortNumber(value, digits = 6) {
  if (value == null) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size >= 1e5 || (size && size < 1e-3)
    ? rounded.toExponential().replace("+", "")
    : String(rounded);
}

function axis(label, small = false) {
  return {
    label,
    labelSize: 18,
    labelFont: `12px ${FONT}`,
    font: `${small ? 10 : 12}px ${FONT}`,
    gap: 2,
    grid: { show: false },
    ticks: { size: 4, width: 1, stroke: "#888" },
    border: { show: true, width: 1, stroke: "#888" },
    values: (chart, ticks) => ticks.map((tick) => shortNumber(tick)),
  };
}

function padded(low, high, above) {
  const range = high - low || Math.abs(high) || 1;
  return [low - 0.03 * range, high + above * range];
}

/** Call `paint(context, x, y)` on the chart's plotting area; x and y turn values into pixels. */
function onCanvas(chart, paint) {
  const { ctx, bbox } = chart;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.setLineDash([]);
  ctx.lineWidth = uPlot.pxRatio;
  paint(ctx, (x) => chart.valToPos(x, "x", true), (y) => chart.valToPos(y, "y", true));
  ctx.restore();
}

/** Write each { text, x, y } above its point, unless it would cover an earlier one. */
function writeLabels(chart, labels) {
  onCanvas(chart, (ctx, toX, toY) => {
    const height = LABEL_HEIGHT * uPlot.pxRatio;
    const written = [];
    ctx.font = `${11 * uPlot.pxRatio}px ${FONT}`;
    ctx.strokeStyle = "#fff";
    ctx.lineWidth = 3 * uPlot.pxRatio;
    ctx.lineJoin = "round";
    ctx.textAlign = "center";
    ctx.textBaseline = "bottom";
    for (const { text, x, y, colour = "#555", below = false } of labels) {
      if (x < chart.scales.x.min || x > chart.scales.x.max) continue;
      const half = ctx.measureText(text).width / 2 + 3;
      const { left, width } = chart.bbox;
      const centre = Math.min(Math.max(toX(x), left + half), left + width - half);
      const foot = toY(y) + (below ? height : -height / 3);
      const covers = (other) =>
        Math.abs(other.centre - centre) < other.half + half && Math.abs(other.foot - foot) < height;
      if (written.some(covers)) continue;
      written.push({ centre, half, foot });
      ctx.fillStyle = colour;
      ctx.strokeText(text, centre, foot);
      ctx.fillText(text, centre, foot);
    }
  });
}

// Hundreds of short peaks would be slow as uPlot's series, each of which spans the whole axis.
function fillPeaks(chart, { times, background, peaks }, chosen) {
  onCanvas(chart, (ctx, x, y) => {
    const last = peaks.filter((peak) => peak.compound === chosen);
    for (const { compound, start, values } of [...peaks.filter((p) => p !== last[0]), ...last]) {
      ctx.beginPath();
      values.forEach((value, j) => ctx.lineTo(x(times[start + j]), y(background[start + j] + value)));
      for (let j = start + values.length - 1; j >= start; j--) {
        ctx.lineTo(x(times[j]), y(background[j]));
      }
      ctx.fillStyle = compound === chosen ? `${CHOSEN}99` : `${OTHERS[compound % OTHERS.length]}55`;
      ctx.fill();
    }
  });
}

/** A dotted line where a compound was sought in vain, or where a peak is in none. */
function markTime(chart, time) {
  if (time == null) return;
  onCanvas(chart, (ctx, x) => {
    ctx.strokeStyle = CHOSEN;
    ctx.setLineDash([2 * uPlot.pxRatio, 3 * uPlot.pxRatio]);
    ctx.beginPath();
    ctx.moveTo(x(time), 0);
    ctx.lineTo(x(time), ctx.canvas.height);
    ctx.stroke();
  });
}

/** Grey, where no compound was sought. */
function shade(chart, stretches) {
  onCanvas(chart, (ctx, x) => {
    ctx.fillStyle = "#00000012";
    for (const [from, to] of stretches) ctx.fillRect(x(from), 0, x(to) - x(from), ctx.canvas.height);
  });
}

/** The chosen compound's name, and those of the peaks that stand out at this zoom. */
function peakLabels(chart, fit, { times, background, fitted, peaks }, chosen) {
  const height = (peak) => Math.abs(peak.values[peak.top]);
  const least = 0.03 * (chart.scales.y.max - chart.scales.y.min);
  const rank = (peak) => (peak.compound === chosen ? Number.MAX_VALUE : height(peak));
  const crest = ({ start, top }) => Math.abs(fitted[start + top] - background[start + top]);
  const standsOut = (peak) => height(peak) > Math.max(least, crest(peak) / 2);
  return peaks
    .filter((peak) => peak.detected && (peak.compound === chosen || standsOut(peak)))
    .sort((a, b) => rank(b) - rank(a))
    .map(({ compound, start, top, values }) => ({
      text: fit.compounds[compound].name.replace(/^component (\d+)$/, "$1").replace(/(.{23})..+/, "$1…"),
      x: times[start + top],
      y: background[start + top] + values[top],
      colour: compound === chosen ? CHOSEN : undefined,
    }));
}

/** The peak under the pointer: the lowest that reaches it, or else the highest there. */
function peakAt(chart, { background, peaks }) {
  const { idx, top } = chart.cursor;
  const level = Math.abs(chart.posToVal(top, "y") - background[idx]);
  const height = (peak) => Math.abs(peak.values[idx - peak.start] ?? 0);
  const there = peaks.filter(height).sort((a, b) => height(a) - height(b));
  return there.find((peak) => height(peak) >= level) ?? there.at(-1);
}

/** The measured trace, with the fitted peaks under it. `chosen()` is the compound to bring out. */
function drawChromatogram(box, fit, curves, { height, chosen, yLabel, yRange, small, onPick }) {
  const line = (label, stroke, more) => ({
    label,
    stroke,
    width: 1,
    points: { show: false },
    value: (chart, value) => shortNumber(value, 4),
    ...more,
  });
  const lines = [
    [line(fit.hasBackground ? "background" : "zero", "#888", { dash: [4, 3] }), curves.background],
    [line("fitted", FITTED, { width: small ? 1 : 1.5 }), curves.fitted],
    [line("measured", INK), curves.measured],
  ].filter(([, values]) => values);
  const time = { label: fit.timeLabel, value: (_, t) => t?.toFixed(fit.timeDecimals) ?? "–" };
  const label = (chart) => writeLabels(chart, peakLabels(chart, fit, curves, chosen()));
  const beneath = (chart) => {
    shade(chart, fit.disturbed);
    fillPeaks(chart, curves, chosen());
    markTime(chart, curves.sought);
  };
  const drag = { x: true, y: true, uni: 30, dist: 4 };
  const options = {
    height,
    legend: { show: !small },
    padding: small ? [4, 10, 0, 0] : undefined,
    cursor: small ? { show: false } : { y: false, drag },
    scales: {
      x: { time: false },
      y: { range: (chart, low, high) => padded(...(yRange ?? [low, high]), small ? 0.03 : 0.1) },
    },
    axes: small
      ? [{ ...axis(undefined, true), size: 20 }, { ...axis(undefined, true), size: 42, space: 24 }]
      : [{ ...axis(fit.timeLabel), size: 24 }, { ...axis(yLabel), size: 52 }],
    series: [time, ...lines.map(([series]) => series)],
    hooks: { drawAxes: [beneath], draw: small ? [] : [label] },
  };
  const chart = drawChart(box, options, [curves.times, ...lines.map(([, values]) => values)]);
  // uPlot swallows the click that ends a drag.
  chart.over.addEventListener("click", () => {
    const peak = onPick && peakAt(chart, curves);
    if (peak) onPick(peak.compound);
  });
  return chart;
}

/** A compound's spectrum; with a library hit, a mirror plot that has the hit's below. */
function drawSpectrum(box, fit, compound, height) {
  const { hit } = fit.compounds[compound];
  const spectrum = fit.spectra[compound];
  const highest = largest(spectrum) || 1;
  const point = (y, i) => [fit.channelValues?.[i] ?? i, (100 * y) / highest];
  // A hit comes with the spectrum as it was matched, at whole masses.
  const own = new Map(hit?.fitted ?? Array.from(spectrum, point));
  const library = new Map(hit?.library);
  const x = [...new Set([...own.keys(), ...library.keys()])].sort((a, b) => a - b);
  const name = (value) => (fit.channelValues ? shortNumber(value, 7) : fit.channelNames[value]);

  const sticks = fit.continuous ? undefined : uPlot.paths.bars({ size: [0.8, 3, 1] });
  const series = (label, colour) => ({
    label,
    paths: sticks,
    stroke: colour,
    fill: sticks && colour,
    width: sticks ? 0 : 1.5,
    points: { show: false },
    value: (chart, y) => (y == null ? "–" : (hit ? Math.abs(y) : y).toFixed(1)),
  });
  const tallest = (peaks, below) =>
    [...peaks]
      .filter(([, y]) => Math.abs(y) > 10)
      .sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]))
      .slice(0, 8)
      .map(([at, y]) => ({ text: name(at), x: at, y, below }));
  const labels = sticks ? [...tallest(own, false), ...tallest(library, true)] : [];

  // Masses far above a compound's last would squeeze its spectrum into a corner.
  const seen = x.filter((at) => !sticks || Math.abs(own.get(at)) > 1 || library.get(at) < -1);
  const [first, last] = fit.channelValues && seen.length ? [seen[0], seen.at(-1)] : [x[0], x.at(-1)];
  const margin = sticks ? Math.max(0.04 * (last - first), 0.5) : 0;
  const whole = (low, high) => x.length === 1 || (low === x[0] && high === x.at(-1));
  const channels = { ...axis(fit.channelUnit || "channel"), size: 24 };
  if (!fit.channelValues) channels.values = (chart, ticks) => ticks.map((at) => name(at) ?? "");
  const percent = (chart, ticks) => ticks.map((y) => (hit ? Math.abs(y) : y));
  const options = {
    height,
    cursor: { y: false },
    scales: {
      x: {
        time: false,
        range: (chart, low, high) => (whole(low, high) ? [first - margin, last + margin] : [low, high]),
      },
      y: { range: (chart, low) => [hit ? -118 : Math.min(low ?? 0, 0), 118] },
    },
    axes: [channels, { ...axis("% of the highest"), size: 36, values: percent }],
    series: [
      { label: fit.channelUnit || "channel", value: (chart, at) => (at == null ? "–" : name(at)) },
      series("fitted", CHOSEN),
      ...(hit ? [series("library", FITTED)] : []),
    ],
    hooks: { draw: [(chart) => writeLabels(chart, labels)] },
  };
  const column = (peaks) => x.map((at) => peaks.get(at) || (sticks ? null : 0));
  drawChart(box, options, [x, column(own), ...(hit ? [column(library)] : [])]);
}
