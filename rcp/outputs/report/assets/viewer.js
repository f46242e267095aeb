// Which peak is chosen, and the charts that show it.

const fit = await loadFit(byId("payload").textContent);
const MENUS = ["sample", "compound", "channel", "scale"];
const [TO_THE_PEAK, TO_ALL_SAMPLES] = [0, 2]; // values of the menu of scales
const state = { scale: TO_THE_PEAK }; // and the sample, the compound, and which of its channels
const chosen = () => state.compound;
const thumbnails = new Map();
const oneChannel = fit.channelNames.length === 1;
let runChart;
let commonRange;

function channelName(i) {
  const [name, unit] = [fit.channelNames[i], fit.channelUnit];
  return unit === "m/z" ? `m/z ${name}` : unit ? `${name} ${unit}` : `channel ${name}`;
}

function drawCloseUp(box, sample, options) {
  const curves = closeUp(fit, sample, state.compound, state.channel);
  const yRange = state.scale === TO_THE_PEAK ? rangeOfPeak(curves, state.compound) : commonRange;
  drawChromatogram(box, fit, curves, { chosen, yRange, ...options });
}

function rangeOfAllSamples() {
  const range = (sample) => extent(closeUp(fit, sample, state.compound, state.channel));
  const ends = [...fit.samples.values()].flatMap(range);
  return [Math.min(...ends), Math.max(...ends)];
}

function showPeak() {
  const [sample, compound] = [fit.samples.get(state.sample), fit.compounds[state.compound]];
  const separation = compound.separation ? [["Separation", compound.separation]] : [];
  const numbers = [...markCells(state), ...separation].map(([title, text]) =>
    make("span", {}, `${title}: `, make("strong", {}, text)),
  );
  byId("numbers").replaceChildren(...numbers);
  byId("peak-doubts").textContent = [
    ...compound.doubts.map((doubt) => `⚑ Compound: ${doubt}.`),
    sample.flag && `⚑ Sample: ${sample.flag}.`,
  ].join(" ");
  drawCloseUp(byId("peak-chart"), sample, {
    height: 270,
    yLabel: oneChannel ? "signal" : `signal at ${channelName(compound.channels[state.channel])}`,
    onPick: (other) => choose({ compound: other }),
  });
  for (const [box, other] of thumbnails) {
    box.parentElement.setAttribute("aria-pressed", other === sample);
  }
}

function showCompound() {
  const { name, channels, hit, hasSpectrum } = fit.compounds[state.compound];
  byId("channel").replaceChildren(...channels.map((i, n) => new Option(channelName(i), n)));
  byId("gallery-title").textContent = `${name} in every sample`;
  byId("hit").textContent = hit
    ? `Library: ${hit.name}, score ${hit.score.toFixed(3)}${hit.mark && ` (${hit.mark})`}`
    : "";
  if (!hasSpectrum) {
    clearChart(byId("spectrum-chart"));
    byId("hit").textContent = "It has no spectrum, as no run of the fit showed it.";
  } else if (!oneChannel) drawSpectrum(byId("spectrum-chart"), fit, state.compound, 270);
}

/** `marked` is a time that gets a dotted line. */
function showRun(marked) {
  const sample = fit.samples.get(state.sample);
  const zoom = runChart && { ...runChart.scales.x };
  const zoomed = zoom && (zoom.min > runChart.data[0][0] || zoom.max < runChart.data[0].at(-1));
  byId("run-title").textContent = `All of sample ${sample.name}`;
  const curves = { ...wholeRun(fit, sample), sought: marked };
  runChart = drawChromatogram(byId("run-chart"), fit, curves, {
    height: 320,
    chosen,
    yLabel: oneChannel ? "signal" : "total signal",
    onPick: (compound) => choose({ compound }),
  });
  if (zoomed) runChart.setScale("x", { min: zoom.min, max: zoom.max });
}

// Thumbnails are drawn as they come into view, since there may be hundreds.
const appearing = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    drawCloseUp(target, thumbnails.get(target), { height: 110, small: true });
    appearing.unobserve(target);
  }
}, { rootMargin: "1200px" });

function showGallery() {
  commonRange = state.scale === TO_ALL_SAMPLES ? rangeOfAllSamples() : undefined;
  for (const [box, sample] of thumbnails) {
    clearChart(box);
    box.parentElement.classList.toggle("undetected", !sample.detected[state.compound]);
    appearing.unobserve(box);
    appearing.observe(box);
  }
}

function choose(wanted) {
  const changed = (name) => name in wanted && wanted[name] !== state[name];
  const [sample, compound, channel, scale] = MENUS.map(changed);
  const moved = "sample" in state && (sample || compound);
  Object.assign(state, compound && { channel: 0 }, wanted);
  if (compound) showCompound();
  if (compound || channel || scale) showGallery();
  if (sample) showRun();
  else runChart.redraw(false);
  showPeak();
  if (moved) revealChosenCell();
  for (const name of MENUS) byId(name).value = state[name];
}

/** The place of the highest peak that these compounds have in any sample. */
function highestPeak(compounds) {
  let [place, highest] = [undefined, -1];
  for (const { index, peaks } of fit.samples.values()) {
    for (const compound of compounds) {
      const height = largest(peaks[compound]);
      if (height > highest) [place, highest] = [{ sample: index, compound }, height];
    }
  }
  return place;
}

function setUpViewer() {
  if (fit.threshold) {
    byId("threshold").textContent = `Values under ${shortNumber(fit.threshold, 3)} were stored as 0.`;
  }
  byId("compound").append(...fit.compounds.map(({ name }, r) => new Option(name, r)));
  for (const sample of fit.samples.values()) {
    const box = make("div", {});
    const onclick = () => choose({ sample: sample.index });
    const name = make("span", {}, `${sample.flag && "⚑ "}${sample.name}`);
    byId("gallery").append(make("button", { onclick, title: sample.name }, name, box));
    byId("sample").append(new Option(sample.name, sample.index));
    thumbnails.set(box, sample);
  }
  for (const name of MENUS) {
    byId(name).addEventListener("change", ({ target }) => choose({ [name]: Number(target.value) }));
  }
}

function pickFromTable(place) {
  choose("sample" in place ? place : highestPeak([place.compound]));
  byId("peak").scrollIntoView({ block: "nearest" });
}

function showUnassigned(sample, time) {
  if (!fit.samples.has(sample)) return; // the page had no room for it
  choose({ sample });
  showRun(time);
  // Each way as far as two usual close-ups, since peaks are from a few to hundreds of scans wide.
  const { times, spans } = fit.samples.get(sample);
  const lengths = spans.map(([start, stop]) => stop - start).sort((a, b) => a - b);
  const reach = (2 * lengths[lengths.length >> 1] * (times.at(-1) - times[0])) / times.length;
  const [min, max] = [Math.max(time - reach, times[0]), Math.min(time + reach, times.at(-1))];
  runChart.setScale("x", { min, max });
  byId("run-chart").scrollIntoView({ block: "center" });
}

document.body.classList.add("ready");
setUpTables(pickFromTable);
setUpUnassigned(showUnassigned);
setUpViewer();
const listed = [...tabs[0].querySelectorAll("[data-compound]")];
choose(highestPeak(listed.map((cell) => Number(cell.dataset.compound))));
