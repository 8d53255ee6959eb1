// Lines and dots on a canvas. Points have an x and a y.

export function stroke(pen, points, colour, width, dashes = []) {
  pen.beginPath();
  for (const { x, y } of points) pen.lineTo(x, y);
  pen.setLineDash(dashes);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" }).stroke();
  pen.setLineDash([]);
}

// With a white edge, so that it shows on any colour.
export function edgedLine(pen, points, colour, width, dashes = []) {
  stroke(pen, points, "#fff", 1.8 * width, dashes);
  stroke(pen, points, colour, width, dashes);
}

export function dots(pen, points, colour, radius) {
  pen.beginPath();
  for (const { x, y } of points) {
    pen.moveTo(x + radius, y);
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  }
  const lineWidth = Math.min(radius, 8) / 2;
  Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth }).stroke();
  pen.fill();
}

export function outline(rings) {
  const path = new Path2D();
  for (const ring of rings) {
    for (const [k, { x, y }] of ring.entries()) path[k ? "lineTo" : "moveTo"](x, y);
  }
  return path;
}

export function label(pen, { x, y }, text) {
  Object.assign(pen, { font: "24px sans-serif", textAlign: "center" });
  Object.assign(pen, { fillStyle: "#000", strokeStyle: "#fff", lineWidth: 5 });
  pen.strokeText(text, x, y, 300);
  pen.fillText(text, x, y, 300);
}
