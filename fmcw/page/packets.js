// The page's content, as content.py and spectra.py wrote it. The scripts are joined into one module.

const PEAK_FIELDS = ["kind", "source", "cause", "position", "level", "range", "power", "snr", "speed", "angle"];

const content = JSON.parse(document.getElementById("content").textContent);
const colours = content.colours;

const radars = new Map(
  Object.entries(content.radars).map(([number, [name, chirps, duration, slot, maxRange, hertzPerMetre, sweeps]]) => [
    Number(number),
    { name, chirps, duration, slot, maxRange, hertzPerMetre, sweeps },
  ]),
);

/** From a table of columns to a list of rows. */
function rowsOf(table) {
  return table.radar.map((_, row) => Object.fromEntries(Object.keys(table).map((key) => [key, table[key][row]])));
}

const endOf = (packet) => packet.start + radars.get(packet.radar).duration;
const completed = (packet) => ({ ...packet, end: endOf(packet), waveform: content.waveform });
const packets = rowsOf(content.packets).map(completed); // in order of time
const otherPackets = rowsOf(content.others); // these have no spectrum, and each its own length
const assessments = rowsOf(content.cca).map((cca) => ({ ...cca, start: cca.end - radars.get(cca.radar).slot }));

const named = (values) => Object.fromEntries(PEAK_FIELDS.map((field, n) => [field, values[n]]));

/** A packet's chirp, curves and peaks. The targets that it loses are peaks of the kind "lost". */
async function unpack(packet) {
  const packed = Uint8Array.from(atob(packet.packed), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const headLength = bytes.indexOf(10) + 1;
  const head = JSON.parse(new TextDecoder().decode(bytes.subarray(0, headLength)));
  const bins = (bytes.length - headLength) / head.curves.length;
  const curves = head.curves.map(([name, zero, step], curve) => {
    let code = 0;
    const changes = bytes.subarray(headLength + curve * bins, headLength + (curve + 1) * bins);
    return [name, Array.from(changes, (change) => ((code = (code + change) % 256) ? zero + step * code : null))];
  });
  return {
    ...head,
    range: Array.from({ length: bins }, (_, bin) => head.range[0] + bin * head.range[1]),
    curves: Object.fromEntries(curves),
    peaks: [...head.peaks, ...head.lost].map(named),
  };
}
