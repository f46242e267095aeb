// The fit's numbers, as payload.py packs them, and the curves that follow from them.

const largest = (values) => values.reduce((most, y) => Math.max(most, Math.abs(y)), 0);

// Plain loops, as these run over millions of values.
async function unpack({ scale, bytes }) {
  const letters = atob(bytes);
  const deflated = new Uint8Array(letters.length);
  for (let j = 0; j < letters.length; j++) deflated[j] = letters.charCodeAt(j);
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const n = planes.length / 4;
  const words = new Uint32Array(n);
  const singles = new Float32Array(words.buffer);
  const values = new Float64Array(n);
  for (let j = 0; j < n; j++) {
    words[j] = planes[j] | (planes[n + j] << 8) | (planes[2 * n + j] << 16) | (planes[3 * n + j] << 24);
    values[j] = scale * singles[j];
  }
  return values;
}

/** Cut `values` into a part for each [start, stop) of `spans`, which is `times` as long. */
function split(values, spans, times = 1) {
  let end = 0;
  return spans.map(([start, stop]) => values.subarray(end, (end += times * (stop - start))));
}

async function loadSample(fit, sample) {
  const curves = {};
  for (const [name, packed] of Object.entries(sample.curves)) curves[name] = await unpack(packed);
  const shown = fit.compounds[0].channels.length;
  return {
    ...sample,
    ...curves,
    times: curves.times.map((time) => time + fit.timeOrigin),
    peaks: split(curves.peaks, sample.peakSpans),
    backgrounds: split(curves.backgrounds, sample.spans, shown),
    excerpts: curves.excerpts && split(curves.excerpts, sample.spans, shown),
  };
}

async function loadFit(text) {
  const fit = JSON.parse(text);
  const channels = fit.compounds.map(() => [0, fit.channelNames.length]);
  const spectra = split(await unpack(fit.spectra), channels);
  const samples = await Promise.all(fit.samples.map((sample) => loadSample(fit, sample)));
  return { ...fit, spectra, samples: new Map(samples.map((sample) => [sample.index, sample])) };
}

/** The curves of a sample's scans from `start` to `stop`, with compound r times `weight(r)`. */
function chromatogram(sample, [start, stop], measured, background, weight) {
  const fitted = Array.from(background);
  const peaks = [];
  sample.peakSpans.forEach(([first, last], compound) => {
    const [from, to] = [Math.max(first, start), Math.min(last, stop)];
    const factor = weight(compound);
    if (from >= to || !factor) return;
    const values = sample.peaks[compound].subarray(from - first, to - first).map((y) => factor * y);
    let top = 0;
    values.forEach((y, j) => {
      fitted[from - start + j] += y;
      if (Math.abs(y) > Math.abs(values[top])) top = j;
    });
    peaks.push({ compound, start: from - start, values, top, detected: sample.detected[compound] });
  });
  return {
    times: sample.times.subarray(start, stop),
    measured: measured && Array.from(measured, (y) => (Number.isNaN(y) ? null : y)),
    background,
    fitted,
    peaks,
  };
}

function wholeRun(fit, sample) {
  const weight = (compound) => fit.compounds[compound].total;
  const all = [0, sample.times.length];
  return chromatogram(sample, all, sample.total, sample.totalBackground, weight);
}

/** The surroundings of a compound's peak, in the nth of its channels. */
function closeUp(fit, sample, compound, n) {
  const span = sample.spans[compound];
  const length = span[1] - span[0];
  const part = (parts) => parts?.[compound].subarray(n * length, (n + 1) * length);
  const weight = (other) => fit.spectra[other][fit.compounds[compound].channels[n]];
  const curves = chromatogram(sample, span, part(sample.excerpts), part(sample.backgrounds), weight);
  return { ...curves, sought: sample.detected[compound] ? undefined : sample.places?.[compound] };
}

/** The least and the greatest of a chromatogram's curves, over the scans that `counts`. */
function extent({ measured, fitted, background }, counts = () => true) {
  let [low, high] = [Infinity, -Infinity];
  for (const curve of [measured ?? [], fitted, background]) {
    curve.forEach((y, j) => {
      if (y != null && counts(j)) [low, high] = [Math.min(low, y), Math.max(high, y)];
    });
  }
  return [low, high];
}

/** A range that cuts off a compound's neighbours where they would dwarf its peak. */
function rangeOfPeak(curves, compound) {
  const own = curves.peaks.find((peak) => peak.compound === compound && peak.detected);
  if (!own) return undefined;
  const [low, high] = extent(curves, (j) => own.values[j - own.start] / own.values[own.top] > 0.3);
  const [least, greatest] = extent(curves);
  const room = 1.5 * (high - low);
  return [Math.max(least, low - room), Math.min(greatest, high + room)];
}
