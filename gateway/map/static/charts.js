// Two small line charts over the mission's time, with a cursor at the moment shown.

function svgElement(name, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = text;
  return made;
}

class Chart {
  constructor(svg, mission, lines, leastTop = 1) {
    Object.assign(this, { svg, mission, lines, leastTop, drawnKey: undefined });
  }

  show(timeS) {
    const { clientWidth: width, clientHeight: height } = this.svg;
    if (!width) return;
    const { startS, endS } = this.mission;
    const left = 48;
    const x = (atS) => left + ((width - left - 2) * (atS - startS)) / (endS - startS || 1);
    if (this.drawnKey !== `${width} ${endS}`) this.redraw(x, height - 16);
    this.drawnKey = `${width} ${endS}`;
    this.cursor.setAttribute("transform", `translate(${x(timeS)})`);
  }

  redraw(x, floor) {
    const { frames, startS, endS } = this.mission;
    const top = Math.max(this.leastTop, ...this.lines.flatMap(({ key }) => frames.map((frame) => frame[key])));
    const y = (value) => floor - ((floor - 8) * value) / top;
    const label = (atX, atY, anchor, text) => svgElement("text", { x: atX, y: atY, "text-anchor": anchor, fill: "#566573" }, text);
    this.cursor = svgElement("line", { y1: 2, y2: floor, stroke: ORANGE, "stroke-width": 1.5 });
    this.svg.replaceChildren(
      ...[0, top].flatMap((value) => [
        svgElement("line", { x1: x(startS), x2: x(endS), y1: y(value), y2: y(value), stroke: "#d5dce2" }),
        label(x(startS) - 5, y(value) + 4, "end", value.toLocaleString("en", { notation: value < 1e5 ? "standard" : "compact", maximumFractionDigits: 0 })),
      ]),
      label(x(startS), floor + 13, "start", clockText(startS)),
      label(x(endS), floor + 13, "end", endS > startS ? clockText(endS) : ""),
      ...this.lines.map(({ key, style }) => svgElement("polyline", {
        points: frames.map((frame) => `${x(frame.time_s).toFixed(1)},${y(frame[key]).toFixed(1)}`).join(" "), fill: "none", ...style,
      })),
      this.cursor,
    );
  }
}
