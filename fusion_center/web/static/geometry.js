// Shapes in the site's frame: x east, y north, in metres.

const RADIUS_95 = Math.sqrt(-2 * Math.log(0.05));

/** The half axes of a covariance's 95% ellipse, and its long axis's angle anticlockwise from east. */
export function ellipse([[xx, xy], [, yy]]) {
  const mean = (xx + yy) / 2;
  const spread = Math.hypot((xx - yy) / 2, xy);
  const axis = (variance) => RADIUS_95 * Math.sqrt(Math.max(0, variance));
  return { major: axis(mean + spread), minor: axis(mean - spread), angle: Math.atan2(2 * xy, xx - yy) / 2 };
}

export const radians = (degrees) => (degrees * Math.PI) / 180;

function rim({ position: [x, y], heading, range, field_of_view: opening }) {
  return Array.from({ length: 25 }, (_, index) => {
    const bearing = radians(heading + opening * (index / 24 - 0.5));
    return [x + range * Math.sin(bearing), y + range * Math.cos(bearing)];
  });
}

/** The box around the nodes, the zones and the area or, with no area, the footprints. */
export function bounds({ nodes, zones, area }) {
  const points = [
    ...nodes.map((node) => node.position),
    ...zones.flatMap((zone) => zone.polygon),
    ...(area ?? nodes.flatMap(rim)),
  ];
  const extreme = (pick, axis) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis]);
  return { west: extreme(Math.min, 0), east: extreme(Math.max, 0), south: extreme(Math.min, 1), north: extreme(Math.max, 1) };
}
