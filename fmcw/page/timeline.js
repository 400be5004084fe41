// Each radar's packets and CCAs against time. They are drawn anew at each zoom, so none is too thin to click.

const MOST_PACKETS_IN_A_ROW = 25; // at first
const DOUBLE_CLICK_TIME = 500; // ms
const REACH = 8; // pixels from a packet within which the pointer is on it

const LISTENING = "listening";
const isCapture = content.model === "capture";
const losesTargets = packets.some((packet) => packet.lost > 0);
const MARKS = [
  // name, colour, what is drawn, height as a share of a packet's
  ["no spectrum", colours.backoff, otherPackets.filter((packet) => !packet.silent), 1],
  [LISTENING, colours.noise, otherPackets.filter((packet) => packet.silent), 0.2],
  [isCapture ? "frame" : losesTargets ? "no ghost" : "clean", colours.clean, packets.filter((packet) => !packet.interfered), 1],
  ["interfered", colours.interfered, packets.filter((packet) => packet.interfered), 1],
  ["lost a target", colours.lost, packets.filter((packet) => packet.lost > 0), 0.55],
  ["CCA clear", colours.clear, assessments.filter((cca) => !cca.busy), 0.5],
  ["CCA busy", colours.busy, assessments.filter((cca) => cca.busy), 0.5],
].filter((mark) => mark[2].length);

class Timeline {
  /** `band` is the plot beneath it. `onClick` is given a packet, and `describe` gives a packet's tooltip. */
  constructor(plot, band, onClick, describe) {
    this.plot = plot;
    this.band = band;
    band.hidden = !content.band;
    this.everything = [...packets, ...otherPackets];
    const [first, last] = content.span;
    this.whole = [first - 0.005 * (last - first), last + 0.005 * (last - first)];
    [this.unit, this.scale] = timeUnit(last);
    const share = Math.min(1, (MOST_PACKETS_IN_A_ROW * radars.size) / this.everything.length);
    this.view = [this.whole[0], this.whole[0] + share * (this.whole[1] - this.whole[0])];
    this.rows = [...radars.keys()];
    this.framed = [];
    this.draw();

    plot.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change) this.view = plot.layout.xaxis.range.map((time) => time / this.scale);
      this.draw();
    });
    // While a button is down Plotly covers the plot, and afterwards it passes on a click that was no drag.
    // Its own double click is any two presses in quick succession, wherever they are.
    let earlier = null;
    plot.addEventListener("click", (event) => {
      if (!event.target.classList.contains("nsewdrag")) return;
      const isSamePlace = earlier && Math.hypot(event.clientX - earlier.clientX, event.clientY - earlier.clientY) < 4;
      if (isSamePlace && event.timeStamp - earlier.timeStamp < DOUBLE_CLICK_TIME) {
        this.view = this.whole;
        this.draw();
      } else {
        const packet = this.packetAt(event);
        if (packet) onClick(packet);
      }
      earlier = event;
    });
    plot.addEventListener("mousemove", (event) => {
      const packet = this.packetAt(event);
      plot.classList.toggle("over-packet", Boolean(packet));
      packet ? showTooltip(event.clientX, event.clientY, describe(packet)) : hideTooltip();
    });
    plot.addEventListener("mouseleave", hideTooltip);
  }

  /** Show one radar's row, or with null every radar's. */
  filter(radar) {
    this.rows = radar === null ? [...radars.keys()] : [radar];
  }

  /** Bring a packet into view. Frame it, and what the radars in `culprits` sent meanwhile. */
  select(packet, culprits) {
    const meets = (other) => other.start < packet.end && other.end > packet.start;
    const isCulprit = (other) => culprits.has(other.radar) && !other.silent && meets(other);
    const overlap = (other) => Math.min(other.end, packet.end) - Math.max(other.start, packet.start);
    const longest = new Map();
    for (const other of this.everything.filter(isCulprit).sort((a, b) => overlap(a) - overlap(b))) {
      longest.set(other.radar, other);
    }
    this.framed = packet ? [packet, ...longest.values()] : [];
    if (packet && (packet.end < this.view[0] || packet.start > this.view[1])) {
      const span = this.view[1] - this.view[0];
      const begin = Math.max(this.whole[0], Math.min(packet.start - span / 4, this.whole[1] - span));
      this.view = [begin, begin + span];
    }
    this.draw();
  }

  /** The row at a share of the plot's height, counted from the top of the first row. */
  rowAt(share) {
    const [bottom, top] = this.plot.layout.yaxis.range;
    return top + share * (bottom - top) + 0.5;
  }

  packetAt(event) {
    const area = this.plot.querySelector(".nsewdrag").getBoundingClientRect();
    const [x, y] = [(event.clientX - area.left) / area.width, (event.clientY - area.top) / area.height];
    if (x < 0 || x > 1 || y < 0 || y >= 1) return null;
    const span = this.view[1] - this.view[0];
    const [time, radar] = [this.view[0] + x * span, this.rows[Math.floor(this.rowAt(y))]];
    let [nearest, least] = [null, (REACH * span) / area.width];
    for (const packet of this.everything) {
      const gap = Math.max(packet.start - time, time - packet.end);
      if (packet.radar === radar && gap < least) [nearest, least] = [packet, gap];
    }
    return nearest;
  }

  draw() {
    const { plot, rows, scale, view } = this;
    const height = Math.min(Math.max(rows.length * 6, Math.min(rows.length * 34, 240)), 360);
    const pixel = (view[1] - view[0]) / (plot.clientWidth - MARGIN.l - MARGIN.r);
    const thickness = Math.max(1, Math.min(22, (0.75 * height) / rows.length));
    const padding = (3 * rows.length) / height;
    const rowOf = new Map(rows.map((radar, row) => [radar, row]));
    const ends = (mark, least) => [mark.start, Math.max(mark.end - pixel, mark.start + least * pixel)];

    const isSeen = (mark) => rowOf.has(mark.radar) && mark.end >= view[0] && mark.start <= view[1];
    const inView = MARKS.map(([name, color, marks, share]) => [name, color, marks.filter(isSeen), share]);
    const xaxis = () => axis(`Time (${this.unit})`, { range: view.map((time) => time * scale), uirevision: String(view) });
    const sweeps = inView.filter(([name]) => !name.startsWith("CCA"));
    if (content.band) drawBand(this.band, sweeps, this.framed, xaxis(), scale);

    const traces = inView.map(([name, color, seen, share]) => {
      return {
        name,
        mode: "lines",
        x: [null, ...seen.flatMap((mark) => [...ends(mark, name.startsWith("CCA") ? 1 : 2).map((time) => time * scale), null])],
        y: [null, ...seen.flatMap((mark) => [rowOf.get(mark.radar), rowOf.get(mark.radar), null])],
        line: { color, width: Math.max(1, thickness * share), simplify: false },
        hoverinfo: "skip",
      };
    });
    const shapes = this.framed.filter((packet) => rowOf.has(packet.radar)).map((packet) => {
      const [begin, end] = ends(packet, 2);
      const [row, half] = [rowOf.get(packet.radar), ((thickness / 2 + 1.5) * rows.length) / height];
      const box = { x0: (begin - 2 * pixel) * scale, x1: (end + 2 * pixel) * scale, y0: row - half, y1: row + half };
      const line = packet === this.framed[0] ? { width: 2.5 } : { width: 1.5, dash: "3px,2px" };
      return { type: "rect", ...box, line: { color: "#000", ...line } };
    });
    const stride = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000].find((step) => (step * height) / rows.length >= 20);
    const ticks = rows.map((_, row) => row).filter((row) => row % stride === 0);
    plot.style.height = `${height + MARGIN.t + MARGIN.b}px`;
    Plotly.react(
      plot,
      traces,
      layout({
        height: height + MARGIN.t + MARGIN.b,
        uirevision: "keep what the legend hides",
        hovermode: false,
        shapes,
        xaxis: xaxis(),
        yaxis: axis("Radar", {
          range: [rows.length - 0.5 + padding, -0.5 - padding],
          fixedrange: true,
          showgrid: false,
          tickvals: ticks,
          ticktext: ticks.map((row) => String(rows[row])),
        }),
      }),
      { ...PLOT_CONFIG, doubleClick: false },
    );
  }
}
