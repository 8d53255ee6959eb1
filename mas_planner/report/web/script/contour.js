// The line where being above the threshold is as likely as not, by marching squares.

const EVEN_CHANCE = 0.5;
const CORNERS = [
  [0, 0],
  [1, 0],
  [1, 1],
  [0, 1],
];

const isAbove = (chance) => chance > EVEN_CHANCE;

// `chances` are by pixel, with NaN on land. Returns pairs of places, in pixels.
export function contour(chances, [width, height]) {
  const segments = [];
  const above = chances.map((chance) => (isAbove(chance) ? 1 : 0));
  for (let j = 0; j + 1 < height; j++) {
    for (let i = 0; i + 1 < width; i++) {
      const k = j * width + i;
      const count = above[k] + above[k + 1] + above[k + width + 1] + above[k + width];
      if (count > 0 && count < 4) {
        const values = [chances[k], chances[k + 1], chances[k + width + 1], chances[k + width]];
        segments.push(...segmentsInSquare(values, i, j));
      }
    }
  }
  return segments;
}

function segmentsInSquare(values, i, j) {
  const points = [];
  for (const [k, [x, y]] of CORNERS.entries()) {
    const [from, to] = [values[k], values[(k + 1) % 4]];
    if (isAbove(from) !== isAbove(to) && !Number.isNaN(from + to)) {
      const share = (EVEN_CHANCE - from) / (to - from);
      const [nextX, nextY] = CORNERS[(k + 1) % 4];
      points.push([i + x + share * (nextX - x), j + y + share * (nextY - y)]);
    }
  }
  if (points.length < 4) return points.length === 2 ? [points] : [];
  // At a saddle, the middle says which two corners are joined.
  const middle = values.reduce((sum, value) => sum + value) / 4;
  if (isAbove(middle) !== isAbove(values[0])) points.unshift(points.pop());
  return [points.slice(0, 2), points.slice(2)];
}
