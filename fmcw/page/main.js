// The summary, the controls, and which packet is shown.

let timeline;
let selected = null;

const chosenRadar = () => (byId("radar").value === "" ? null : Number(byId("radar").value));
const visiblePackets = () => packets.filter((packet) => [null, packet.radar].includes(chosenRadar()));
const ghostPackets = () => visiblePackets().filter((packet) => packet.ghosts);
const losingPackets = () => visiblePackets().filter((packet) => packet.lost > 0);
const isLater = (one, other) => one.start > other.start || (one.start === other.start && one.radar > other.radar);

function showSummary() {
  document.title = byId("title").textContent = content.title;
  byId("subtitle").textContent = content.subtitle;
  for (const [label, value, remark] of content.figures) {
    byId("summary").append(element("div", element("dt", label), element("dd", micro(value), element("small", remark))));
  }
  byId("costs").hidden = !content.costs.length;
  byId("costs").textContent = content.costs.join(" ");
  const [headings, ...rows] = content.byRadar;
  const table = byId("by-radar").querySelector("table");
  byId("by-radar").hidden = !rows.length;
  table.tHead.append(tableRow("th", headings ?? []));
  table.tBodies[0].append(...rows.map((cells) => tableRow("td", cells.map(micro))));
  byId("left-out").hidden = !content.omissions.length;
  byId("omissions").append(...content.omissions.map((sentence) => element("li", sentence)));
  byId("scenario").textContent = content.scenario;
}

/** What a packet loses to the other radars, where that was measured. `names` are its lost targets'. */
function describeLosses({ targets, lost, noiseRise }, names) {
  const sentences = [];
  if (lost > 0) sentences.push(`It loses ${lost} of ${count(targets, "target detection")}${names ? `: ${names}` : ""}.`);
  if (noiseRise >= 0.5) sentences.push(`Other radars raise its noise by ${fixed(noiseRise, 1)} dB.`);
  return sentences;
}

function describePacket(packet, spectrum) {
  const what = isCapture ? "Frame" : `${capitalised(radars.get(packet.radar).name)}, packet`;
  const shift = packet.shift ? `, shifted by ${fixed(packet.shift / 1e6, 1)} MHz` : "";
  const sweep = content.band ? ` (${sweepOf(packet).map((end) => fixed(end, 3)).join(" to ")} GHz)` : "";
  const title = `${what} at ${formatTime(packet.start)}${shift}${sweep}`;
  if (packet.silent) return [title, `It is silent: the radar only listens, for ${formatTime(packet.end - packet.start)}.`];
  const isOutside = packet.start < 0 || packet.start >= content.duration;
  if (!packet.packed && isOutside) return [title, "It starts outside the run's time, so it was heard but not judged."];
  if (!packet.packed && packet.waveform !== content.waveform) {
    return [title, `It is of waveform ${packet.waveform}; fmcw view --waveform ${packet.waveform} shows those.`];
  }
  if (!packet.packed) return [title, "Its spectrum is not in this page; fmcw view chooses by --radar and --start."];
  if (isCapture) return packet.hits ? [title, packet.hits] : [title];
  const rule = `The slot rule calls it ${packet.slotInterfered ? "interfered" : "clean"}.`;
  const ghosts = packet.ghosts ? count(packet.ghosts, "ghost") : "no ghost";
  if (content.model === "slots") return [title, `${rule} A receiver on this schedule would see ${ghosts}.`];
  const verdict = packet.ghosts ? `Interfered: ${ghosts}.` : packet.lost > 0 ? "No ghost." : "Clean: no ghost.";
  return [title, [verdict, ...describeLosses(packet, spectrum?.lostNames), content.hasSlotRule ? rule : ""].join(" ")];
}

function remarkOn(packet, spectrum) {
  const sentences = [spectrum.peaks.length > spectrum.lost.length ? "" : "Nothing was detected."];
  if (spectrum.unlisted) sentences.push(`Not listed: ${count(spectrum.unlisted, "weaker peak")}.`);
  if (spectrum.peaks.length && !isCapture) {
    sentences.push("Labels and causes are simulation truth. A peak's power is at the antenna, before the IF filter.");
  }
  const waveform = content.waveform ? ` --waveform ${content.waveform}` : "";
  const options = `--radar ${packet.radar}${waveform} --chirp ${spectrum.chirp}`;
  if (content.isFile) sentences.push(`To draw this chirp: fmcw plot ${content.title} ${options}`);
  return sentences.join(" ");
}

async function select(packet) {
  selected = packet;
  const spectrum = packet?.packed ? await unpack(packet) : null;
  if (selected !== packet) return;
  hideTooltip();
  const ghosts = spectrum?.peaks.filter((peak) => peak.kind === "ghost") ?? [];
  timeline.select(packet, new Set(ghosts.map((peak) => peak.source)));
  const [title, verdict] = packet ? describePacket(packet, spectrum) : ["This radar has no packet in this page"];
  const radar = radars.get(packet?.radar);
  const isOneOfMany = spectrum && radar.chirps > 1 && !spectrum.curves.profile;
  const hasFrames = ghosts.length && chosenRadar() === null;
  byId("spectrum").hidden = !spectrum;
  if (spectrum) drawSpectrum(byId("spectrum"), spectrum, radar);
  listPeaks(byId("peaks"), spectrum?.peaks ?? []);
  byId("packet").textContent = title + (isOneOfMany ? `, chirp ${spectrum.index + 1} of ${radar.chirps}` : "");
  byId("verdict").textContent = (verdict ?? "") + (hasFrames ? " A dashed frame marks a ghost's sender." : "");
  byId("remark").textContent = spectrum ? remarkOn(packet, spectrum) : "";
  updateControls();
}

function updateControls() {
  const ghosts = ghostPackets();
  const place = ghosts.indexOf(selected) + 1;
  const total = `${ghosts.length ? count(ghosts.length, "packet") : "no packet"} with a ghost`;
  byId("ghost-count").textContent = place ? `${place.toLocaleString("en")} of ${total}` : total;
  byId("previous-ghost").disabled = byId("next-ghost").disabled = !ghosts.length;
  byId("next-loss").disabled = !losingPackets().length;
  byId("previous-packet").disabled = byId("next-packet").disabled = !visiblePackets().length;
}

/** Go to the next of some packets, or the one before. After the last comes the first. */
function step(among, forward) {
  const next = forward
    ? (among.find((packet) => !selected || isLater(packet, selected)) ?? among[0])
    : (among.findLast((packet) => !selected || isLater(selected, packet)) ?? among.at(-1));
  if (next) select(next);
}

function selectFirst() {
  const other = otherPackets.find((packet) => [null, packet.radar].includes(chosenRadar()));
  return select(ghostPackets()[0] ?? losingPackets()[0] ?? visiblePackets()[0] ?? other ?? null);
}

function start() {
  timeline = new Timeline(byId("timeline"), byId("band"), select, describePacket);
  for (const [number, radar] of radars) byId("radar").append(new Option(radar.name, number));
  byId("radar").parentElement.hidden = radars.size === 1;
  byId("ghost-steps").hidden = isCapture;
  byId("next-loss").hidden = !losesTargets;
  byId("radar").addEventListener("change", () => {
    timeline.filter(chosenRadar());
    if (selected && [null, selected.radar].includes(chosenRadar())) select(selected);
    else selectFirst();
  });
  const steps = [
    ["previous-packet", "arrowleft", () => step(visiblePackets(), false)],
    ["next-packet", "arrowright", () => step(visiblePackets(), true)],
    ["previous-ghost", "p", () => step(ghostPackets(), false)],
    ["next-ghost", "n", () => step(ghostPackets(), true)],
    ["next-loss", "l", () => step(losingPackets(), true)],
  ];
  for (const [id, key, action] of steps) {
    byId(id).addEventListener("click", action);
    addEventListener("keydown", (event) => {
      const isPlain = !(event.ctrlKey || event.metaKey || event.altKey) && event.target !== byId("radar");
      if (isPlain && event.key.toLowerCase() === key) action();
    });
  }
  selectFirst();
}

showSummary();
const isEmpty = !packets.length && !otherPackets.length;
byId("empty").hidden = !isEmpty;
document.querySelector("main").hidden = isEmpty;
if (!isEmpty) start();
