// Shapes in the site's frame: x east, y north, in metres.

const RADIUS_95 = Math.sqrt(-2 * Math.log(0.05));

/** The half axes of a covariance's 95% ellipse, and its long axis's angle anticlockwise from east. */
export function ellipse([[xx, xy], [, yy]]) {
  const mean = (xx + yy) / 2;
  const spread = Math.hypot((xx - yy) / 2, xy);
  const axis = (variance) => RADIUS_95 * Math.sqrt(Math.max(0, variance));
  return { major: axis(mean + spread), minor: axis(mean - spread), angle: Math.atan2(2 * xy, xx - yy) / 2 };
}

/** @param {Point} a @param {Point} b */
export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
export const radians = (degrees) => (degrees * Math.PI) / 180;

/** @param {Footprint} footprint */
function rim({ position: [x, y], heading, range, field_of_view: opening }) {
  return Array.from({ length: 25 }, (_, index) => {
    const bearing = radians(heading + opening * (index / 24 - 0.5));
    return [x + range * Math.sin(bearing), y + range * Math.cos(bearing)];
  });
}

/** The box around all that is drawn. Footprints count only where no area or plan says how far the site goes. @param {Site} site */
export function bounds({ nodes, zones, lines, walls, plan, area }) {
  const extent = [...(area ?? []), ...(plan ? [plan.bounds.slice(0, 2), plan.bounds.slice(2)] : [])];
  return boxOf([
    ...nodes.map((node) => node.position),
    ...zones.flatMap((zone) => zone.polygon),
    ...[...lines, ...walls].flatMap(({ points }) => points),
    ...(extent.length ? extent : nodes.flatMap(rim)),
  ]);
}

/** @param {Point[]} points @returns {Box} */
export function boxOf(points) {
  const extreme = (pick, axis) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis]);
  return { west: extreme(Math.min, 0), east: extreme(Math.max, 0), south: extreme(Math.min, 1), north: extreme(Math.max, 1) };
}

/** Where a polygon's edges cross the parallel at `y`, from west to east. */
function crossings(polygon, y) {
  return polygon.flatMap(([x1, y1], index) => {
    const [x2, y2] = polygon.at(index - 1);
    return y1 > y === y2 > y ? [] : [x1 + ((y - y1) / (y2 - y1)) * (x2 - x1)];
  }).sort((a, b) => a - b);
}

/** @param {Point[]} polygon @param {Point} point */
export const contains = (polygon, [x, y]) => crossings(polygon, y).filter((edge) => edge < x).length % 2 === 1;

/** A place for a polygon's name that is inside it, even if it is L-shaped, and the room around that place. */
export function roomIn(polygon) {
  const { south, north } = boxOf(polygon);
  let best = { place: polygon[0], width: 0, height: north - south };
  for (const share of [0.5, 0.3, 0.7]) {
    const y = south + share * (north - south);
    const edges = crossings(polygon, y);
    for (let index = 0; index < edges.length; index += 2) {
      const width = edges[index + 1] - edges[index];
      if (width > 1.3 * best.width) best = { ...best, place: [edges[index] + width / 2, y], width };
    }
  }
  return best;
}
